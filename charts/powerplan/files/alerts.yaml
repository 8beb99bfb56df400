# Prometheus rules. `max by` keeps an alert's labels, and so its `for`, across a change of leader.
# `cluster` keeps apart the clusters in one store. `namespace` is the plan's, for Alertmanager to route by.
groups:
  - name: powerplan
    rules:
      - alert: PowerPlanShortfall
        expr: |
          max by (cluster, plan_namespace, plan, resource) (
            powerplan_resource_shortfall or on (cluster, plan_namespace, plan) powerplan_shortfall
          ) > 0
          unless on (cluster, plan_namespace, plan) powerplan_plan_info{mode="Recommend"}
        for: 10m
        labels: {severity: critical, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: Ready capacity is below demand.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} is {{ $value | humanize }} short{{ with $labels.resource }} of {{ . }}{{ end }}, and has been short for 10 minutes."
          runbook_url: docs/reference/failure-modes.md#shortfall

      - alert: PowerPlanShortfallAhead
        expr: |
          max by (cluster, plan_namespace, plan, resource) (
            powerplan_resource_projected_shortfall or on (cluster, plan_namespace, plan) powerplan_projected_shortfall
          ) > 0
        for: 30m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: The pools cannot meet the forecast.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} will be up to {{ $value | humanize }} short{{ with $labels.resource }} of {{ . }}{{ end }} within its horizon."
          runbook_url: docs/reference/failure-modes.md#shortfall

      - alert: PowerPlanZoneLossNotCovered
        expr: |
          max by (cluster, plan_namespace, plan, lost_zone) (powerplan_zone_cover_shortfall) > 0
          unless on (cluster, plan_namespace, plan) powerplan_plan_info{mode="Recommend"}
        for: 30m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: The loss of a zone would leave too little capacity.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} would be below zoneLossCoverPercent without {{ $labels.lost_zone }}."
          runbook_url: docs/reference/failure-modes.md#shortfall

      - alert: PowerPlanStaleForecast
        expr: |
          max by (cluster, plan_namespace, plan) (powerplan_condition{type="StaleForecast"}) == 1
        for: 10m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: The forecast does not cover the present.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} follows onStaleForecast rather than demand."
          runbook_url: docs/reference/failure-modes.md#staleforecast

      - alert: PowerPlanPoolStuck
        expr: |
          max by (cluster, plan_namespace, plan, type) (powerplan_condition{type=~"ProvisioningFailed|ScaleDownStuck"}) == 1
        for: 5m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: A pool does not reach its count.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} has the condition {{ $labels.type }}, which names the pool."
          runbook_url: docs/reference/failure-modes.md#{{ $labels.type | toLower }}

      - alert: PowerPlanRivalWriter
        expr: |
          max by (cluster, plan_namespace, plan) (powerplan_condition{type="RivalWriter"}) == 1
        for: 5m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: Something else keeps changing a pool's count.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} has backed off from a pool. Its condition names the rival."
          runbook_url: docs/reference/failure-modes.md#rivalwriter

      # Replicas that are written off leave a plan Ready, but they cost until somebody removes them.
      - alert: PowerPlanReplicasNotReady
        expr: |
          max by (cluster, plan_namespace, plan) (powerplan_condition{type="ReplicasNotReady"}) == 1
        for: 15m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: A pool has replicas that are not ready.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} does without some replicas. Its condition names the pool."
          runbook_url: docs/reference/failure-modes.md#replicasnotready

      # Ready's reason is the type of the condition that blocks it. Those left out have alerts of their own.
      - alert: PowerPlanNotReady
        expr: |
          max by (cluster, plan_namespace, plan, reason) (
            powerplan_condition{type="Ready", reason!~"Held|Shortfall|StaleForecast|ProvisioningFailed|ScaleDownStuck|RivalWriter|ReplicasNotReady"}
          ) == 0
        for: 15m
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: A plan is not ready.
          description: "{{ $labels.plan_namespace }}/{{ $labels.plan }} has had the condition {{ $labels.reason }} for 15 minutes."
          runbook_url: docs/reference/failure-modes.md#{{ $labels.reason | toLower }}

      - alert: PowerPlanReviewsStopped
        expr: |
          time() - max by (cluster, plan_namespace, plan) (powerplan_next_review_timestamp_seconds) > 120
        for: 3m
        labels: {severity: critical, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: A plan is no longer reviewed, so its pools stay as they are.
          description: "The review of {{ $labels.plan_namespace }}/{{ $labels.plan }} is {{ $value | humanizeDuration }} overdue."
          runbook_url: docs/reference/failure-modes.md#reviews-stopped

      # With no leader there are no series of plans to be overdue. The first half sees one shard fail while others lead.
      - alert: PowerPlanNoLeader
        expr: |
          group by (cluster, namespace, job) (last_over_time(powerplan_leader[6h]))
          unless on (cluster, namespace, job) powerplan_leader == 1
          or on () absent(powerplan_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica of the operator leads, so pools stay as they are.
          description: The operator is down, cannot hold its Lease, or is not scraped.
          runbook_url: docs/reference/failure-modes.md#reviews-stopped

      # A share of the projected charges and credits, not of their difference, which negative prices bring near zero.
      - alert: PowerPlanCostDrift
        expr: |
          max by (cluster, plan_namespace, plan) (abs(
              sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_realized_cost_total[6h]))
            - sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_realized_credit_total[6h]))
            - sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_projected_cost_accrued_total[6h]))
            + sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_projected_credit_accrued_total[6h]))
          ) / (
              sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_projected_cost_accrued_total[6h]))
            + sum by (cluster, plan_namespace, plan, currency) (increase(powerplan_projected_credit_accrued_total[6h]))
            > 0
          )) > 0.25
          unless on (cluster, plan_namespace, plan) last_over_time(powerplan_plan_info{mode!="Enforce"}[6h])
          unless on (cluster, plan_namespace, plan) last_over_time(powerplan_condition{type="Held"}[6h])
          and on (cluster, plan_namespace, plan) powerplan_plan_info
        for: 1h
        labels: {severity: warning, namespace: "{{ $labels.plan_namespace }}"}
        annotations:
          summary: Realized cost is far from projected cost.
          description: "Over 6 hours, {{ $labels.plan_namespace }}/{{ $labels.plan }} is {{ $value | humanizePercentage }} off its projection."
          runbook_url: docs/reference/failure-modes.md#cost-drift

      # A ServerPool has no namespace, so these take the operator's.
      - alert: PowerPlanServerFailed
        expr: |
          max by (cluster, namespace, server_pool, node) (powerplan_server_state{state="Failed"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A server did not start or stop as it was told.
          description: "{{ $labels.node }} of ServerPool {{ $labels.server_pool }} is set aside. Its entry in status.servers says why."
          runbook_url: docs/guides/servers.md#serverfailed

      # One alert for a pool, since a management network takes all its BMCs with it.
      - alert: PowerPlanBmcUnreachable
        expr: |
          count by (cluster, namespace, server_pool) (
            max by (cluster, namespace, server_pool, node) (powerplan_server_bmc_up) == 0
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Servers cannot be switched, since their BMCs do not answer.
          description: "{{ $value }} of the BMCs of ServerPool {{ $labels.server_pool }} cannot be read. status.servers says which, and why."
          runbook_url: docs/guides/servers.md#bmcunreachable

      - alert: PowerPlanBmcMismatched
        expr: |
          max by (cluster, namespace, server_pool, node) (powerplan_server_bmc_mismatched) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A BMC cannot be shown to be its Node's.
          description: "{{ $labels.node }} of ServerPool {{ $labels.server_pool }} is not switched. Check its BMC's address."
          runbook_url: docs/guides/servers.md#wrongmachine
