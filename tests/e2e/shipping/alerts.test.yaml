# For `promtool test rules`. The plan `web` has the fault; any other shows what must stay quiet.
rule_files: [../../../charts/powerplan/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a lasting shortfall fires across a change of leader, but not a brief one or one in Recommend mode
    input_series:
      - {series: 'powerplan_shortfall{plan_namespace="fleet",plan="web",pod="a"}', values: 64x6 stale}
      - {series: 'powerplan_shortfall{plan_namespace="fleet",plan="web",pod="b"}', values: _x7 64x9}
      - {series: 'powerplan_shortfall{plan_namespace="fleet",plan="brief"}', values: 64x4 0 64x9}
      - {series: 'powerplan_shortfall{plan_namespace="fleet",plan="advice"}', values: 64x15}
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="advice",mode="Recommend"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 9m, alertname: PowerPlanShortfall}
      - eval_time: 11m
        alertname: PowerPlanShortfall
        exp_alerts:
          - exp_labels: {severity: critical, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations: &short
              summary: Ready capacity is below demand.
              description: fleet/web is 64 short, and has been short for 10 minutes.
              runbook_url: docs/reference/failure-modes.md#shortfall

  - name: a shortfall in the forecast warns
    input_series:
      - {series: 'powerplan_projected_shortfall{plan_namespace="fleet",plan="web"}', values: 200x40}
      - {series: 'powerplan_projected_shortfall{plan_namespace="fleet",plan="well"}', values: 0x40}
    alert_rule_test:
      - eval_time: 31m
        alertname: PowerPlanShortfallAhead
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: The pools cannot meet the forecast.
              description: fleet/web will be up to 200 short within its horizon.
              runbook_url: docs/reference/failure-modes.md#shortfall

  - name: every resource that is short fires once, the first too, and so does a zone whose loss is not covered
    input_series:
      - {series: 'powerplan_shortfall{plan_namespace="fleet",plan="web"}', values: 8x40}
      - {series: 'powerplan_resource_shortfall{plan_namespace="fleet",plan="web",resource="cpu"}', values: 8x40}
      - {series: 'powerplan_resource_shortfall{plan_namespace="fleet",plan="web",resource="memory"}', values: 2e9x40}
      - {series: 'powerplan_resource_shortfall{plan_namespace="fleet",plan="web",resource="gpu"}', values: 0x40}
      - {series: 'powerplan_projected_shortfall{plan_namespace="fleet",plan="web"}', values: 0x40}
      - {series: 'powerplan_resource_projected_shortfall{plan_namespace="fleet",plan="web",resource="cpu"}', values: 0x40}
      - {series: 'powerplan_resource_projected_shortfall{plan_namespace="fleet",plan="web",resource="gpu"}', values: 3x40}
      - {series: 'powerplan_zone_cover_shortfall{plan_namespace="fleet",plan="web",resource="cpu",lost_zone="a"}', values: 5x40}
      - {series: 'powerplan_zone_cover_shortfall{plan_namespace="fleet",plan="web",resource="cpu",lost_zone="b"}', values: 0x40}
    alert_rule_test:
      - eval_time: 11m
        alertname: PowerPlanShortfall
        exp_alerts:
          - exp_labels: {severity: critical, namespace: fleet, plan_namespace: fleet, plan: web, resource: cpu}
            exp_annotations:
              summary: Ready capacity is below demand.
              runbook_url: docs/reference/failure-modes.md#shortfall
              description: fleet/web is 8 short of cpu, and has been short for 10 minutes.
          - exp_labels: {severity: critical, namespace: fleet, plan_namespace: fleet, plan: web, resource: memory}
            exp_annotations:
              summary: Ready capacity is below demand.
              runbook_url: docs/reference/failure-modes.md#shortfall
              description: fleet/web is 2G short of memory, and has been short for 10 minutes.
      - eval_time: 31m
        alertname: PowerPlanShortfallAhead
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web, resource: gpu}
            exp_annotations:
              summary: The pools cannot meet the forecast.
              description: fleet/web will be up to 3 short of gpu within its horizon.
              runbook_url: docs/reference/failure-modes.md#shortfall
      - eval_time: 31m
        alertname: PowerPlanZoneLossNotCovered
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web, lost_zone: a}
            exp_annotations:
              summary: The loss of a zone would leave too little capacity.
              description: fleet/web would be below zoneLossCoverPercent without a.
              runbook_url: docs/reference/failure-modes.md#shortfall

  - name: each condition fires its own alert until it clears, and not the general one
    input_series:
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="Ready",reason="StaleForecast"}', values: 0x20 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="StaleForecast"}', values: 1x20 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="RivalWriter"}', values: 1x20 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="ProvisioningFailed"}', values: 1x10 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="ScaleDownStuck"}', values: _x11 1x9 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="well",type="ScaleDownDeferred"}', values: 1x25}
    alert_rule_test:
      - eval_time: 18m
        alertname: PowerPlanStaleForecast
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: The forecast does not cover the present.
              description: fleet/web follows onStaleForecast rather than demand.
              runbook_url: docs/reference/failure-modes.md#staleforecast
      - eval_time: 18m
        alertname: PowerPlanRivalWriter
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: Something else keeps changing a pool's count.
              description: fleet/web has backed off from a pool. Its condition names the rival.
              runbook_url: docs/reference/failure-modes.md#rivalwriter
      - eval_time: 8m
        alertname: PowerPlanPoolStuck
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web, type: ProvisioningFailed}
            exp_annotations:
              summary: A pool does not reach its count.
              description: fleet/web has the condition ProvisioningFailed, which names the pool.
              runbook_url: docs/reference/failure-modes.md#provisioningfailed
      - eval_time: 18m
        alertname: PowerPlanPoolStuck
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web, type: ScaleDownStuck}
            exp_annotations:
              summary: A pool does not reach its count.
              description: fleet/web has the condition ScaleDownStuck, which names the pool.
              runbook_url: docs/reference/failure-modes.md#scaledownstuck
      - {eval_time: 18m, alertname: PowerPlanNotReady}
      - {eval_time: 22m, alertname: PowerPlanStaleForecast}
      - {eval_time: 22m, alertname: PowerPlanRivalWriter}
      - {eval_time: 22m, alertname: PowerPlanPoolStuck}

  - name: any other reason not to be ready fires, unless the plan is held on purpose
    input_series:
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="Ready",reason="InvalidSpec"}', values: 0x20}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="paused",type="Ready",reason="Held"}', values: 0x20}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="well",type="Ready",reason="Enforcing"}', values: 1x20}
    alert_rule_test:
      - eval_time: 16m
        alertname: PowerPlanNotReady
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web, reason: InvalidSpec}
            exp_annotations:
              summary: A plan is not ready.
              description: fleet/web has had the condition InvalidSpec for 15 minutes.
              runbook_url: docs/reference/failure-modes.md#invalidspec

  - name: replicas that stay unready fire once, whether or not the plan is ready, and those soon repaired do not
    input_series:
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="ReplicasNotReady",reason="WrittenOff"}', values: 1x3 stale}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="ReplicasNotReady",reason="NoneReady"}', values: _x4 1x20}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="web",type="Ready",reason="ReplicasNotReady"}', values: _x4 0x20}
      - {series: 'powerplan_condition{plan_namespace="fleet",plan="repaired",type="ReplicasNotReady"}', values: _x6 1x10 stale}
    alert_rule_test:
      - {eval_time: 22m, alertname: PowerPlanNotReady}
      - eval_time: 16m
        alertname: PowerPlanReplicasNotReady
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: A pool has replicas that are not ready.
              description: fleet/web does without some replicas. Its condition names the pool.
              runbook_url: docs/reference/failure-modes.md#replicasnotready

  - name: an overdue review fires, and a long slot does not
    input_series:
      - {series: 'powerplan_next_review_timestamp_seconds{plan_namespace="fleet",plan="web"}', values: 300x20}
      - {series: 'powerplan_next_review_timestamp_seconds{plan_namespace="fleet",plan="hourly"}', values: 3600x20}
      - {series: 'powerplan_next_review_timestamp_seconds{plan_namespace="fleet",plan="well"}', values: 60+60x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: PowerPlanReviewsStopped}
      - eval_time: 15m
        alertname: PowerPlanReviewsStopped
        exp_alerts:
          - exp_labels: {severity: critical, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: A plan is no longer reviewed, so its pools stay as they are.
              description: The review of fleet/web is 10m 0s overdue.
              runbook_url: docs/reference/failure-modes.md#reviews-stopped

  - name: a shard that is gone fires, and one that changed its leader does not
    input_series:
      - {series: 'powerplan_leader{job="gone",pod="a"}', values: 1x5 stale}
      - {series: 'powerplan_leader{job="well",pod="b"}', values: 1x5 stale}
      - {series: 'powerplan_leader{job="well",pod="c"}', values: 0x6 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: PowerPlanNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, job: gone}
            exp_annotations: &no-leader
              summary: No replica of the operator leads, so pools stay as they are.
              description: The operator is down, cannot hold its Lease, or is not scraped.
              runbook_url: docs/reference/failure-modes.md#reviews-stopped

  - name: a healthy cluster in the same store hides no other's fault
    input_series:
      - {series: 'powerplan_leader{cluster="east",namespace="system",job="powerplan"}', values: 1x5 stale}
      - {series: 'powerplan_leader{cluster="west",namespace="system",job="powerplan"}', values: 1x20}
      - {series: 'powerplan_shortfall{cluster="east",namespace="system",plan_namespace="fleet",plan="web"}', values: 64x20}
      - {series: 'powerplan_shortfall{cluster="west",namespace="system",plan_namespace="fleet",plan="web"}', values: 99x20}
      - {series: 'powerplan_plan_info{cluster="west",plan_namespace="fleet",plan="web",mode="Recommend"}', values: 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: PowerPlanNoLeader
        exp_alerts:
          - {exp_labels: {severity: critical, cluster: east, namespace: system, job: powerplan}, exp_annotations: *no-leader}
      - eval_time: 15m
        alertname: PowerPlanShortfall
        exp_alerts:
          - exp_labels: {severity: critical, cluster: east, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations: *short

  - name: an operator that was never scraped fires
    alert_rule_test:
      - eval_time: 6m
        alertname: PowerPlanNoLeader
        exp_alerts:
          - {exp_labels: {severity: critical}, exp_annotations: *no-leader}

  - name: drift fires in Enforce mode and in each currency apart, but not for advice, a restart or a net cost near zero
    input_series:
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="web",mode="Enforce"}', values: 1x480}
      - {series: 'powerplan_realized_cost_total{plan_namespace="fleet",plan="web"}', values: 0+15x480}
      - {series: 'powerplan_realized_credit_total{plan_namespace="fleet",plan="web"}', values: 0x480}
      - {series: 'powerplan_projected_cost_accrued_total{plan_namespace="fleet",plan="web"}', values: 0+10x480}
      - {series: 'powerplan_projected_credit_accrued_total{plan_namespace="fleet",plan="web"}', values: 0x480}
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="advice",mode="Recommend"}', values: 1x400 stale}
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="advice",mode="Enforce"}', values: _x401 1x79}
      - {series: 'powerplan_realized_cost_total{plan_namespace="fleet",plan="advice"}', values: 0+30x480}
      - {series: 'powerplan_realized_credit_total{plan_namespace="fleet",plan="advice"}', values: 0x480}
      - {series: 'powerplan_projected_cost_accrued_total{plan_namespace="fleet",plan="advice"}', values: 0+10x480}
      - {series: 'powerplan_projected_credit_accrued_total{plan_namespace="fleet",plan="advice"}', values: 0x480}
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="well",mode="Enforce"}', values: 1x480}
      - {series: 'powerplan_realized_cost_total{plan_namespace="fleet",plan="well"}', values: 0+11x300 0+11x179}
      - {series: 'powerplan_realized_credit_total{plan_namespace="fleet",plan="well"}', values: 0+9x300 0+9x179}
      - {series: 'powerplan_projected_cost_accrued_total{plan_namespace="fleet",plan="well"}', values: 0+10x300 0+10x179}
      - {series: 'powerplan_projected_credit_accrued_total{plan_namespace="fleet",plan="well"}', values: 0+9x300 0+9x179}
      - {series: 'powerplan_realized_cost_total{plan_namespace="fleet",plan="moved",currency="IDR"}', values: 0+15000x200 3000000x279}
      - {series: 'powerplan_realized_credit_total{plan_namespace="fleet",plan="moved",currency="IDR"}', values: 0x480}
      - {series: 'powerplan_projected_cost_accrued_total{plan_namespace="fleet",plan="moved",currency="IDR"}', values: 0+15000x200 3000000x279}
      - {series: 'powerplan_projected_credit_accrued_total{plan_namespace="fleet",plan="moved",currency="IDR"}', values: 0x480}
      - {series: 'powerplan_realized_cost_total{plan_namespace="fleet",plan="moved",currency="USD"}', values: _x200 0+1.5x280}
      - {series: 'powerplan_realized_credit_total{plan_namespace="fleet",plan="moved",currency="USD"}', values: 0x480}
      - {series: 'powerplan_projected_cost_accrued_total{plan_namespace="fleet",plan="moved",currency="USD"}', values: _x200 0+1x280}
      - {series: 'powerplan_projected_credit_accrued_total{plan_namespace="fleet",plan="moved",currency="USD"}', values: 0x480}
      - {series: 'powerplan_plan_info{plan_namespace="fleet",plan="moved",mode="Enforce"}', values: 1x480}
    alert_rule_test:
      - eval_time: 8h
        alertname: PowerPlanCostDrift
        exp_alerts:
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: moved}
            exp_annotations:
              summary: Realized cost is far from projected cost.
              description: Over 6 hours, fleet/moved is 50% off its projection.
              runbook_url: docs/reference/failure-modes.md#cost-drift
          - exp_labels: {severity: warning, namespace: fleet, plan_namespace: fleet, plan: web}
            exp_annotations:
              summary: Realized cost is far from projected cost.
              description: Over 6 hours, fleet/web is 50% off its projection.
              runbook_url: docs/reference/failure-modes.md#cost-drift

  - name: a failed server and BMCs in trouble fire across a change of leader, but not a poll that is missed
    input_series:
      - {series: 'powerplan_server_state{namespace="ops",server_pool="rack",node="a",state="Failed",pod="1"}', values: 1x6 stale}
      - {series: 'powerplan_server_state{namespace="ops",server_pool="rack",node="a",state="Failed",pod="2"}', values: _x6 1x9}
      - {series: 'powerplan_server_state{namespace="ops",server_pool="rack",node="b",state="Off"}', values: 1x15}
      - {series: 'powerplan_server_bmc_up{namespace="ops",server_pool="rack",node="a",pod="1"}', values: 0x15}
      - {series: 'powerplan_server_bmc_up{namespace="ops",server_pool="rack",node="a",pod="2"}', values: _x6 0x9}
      - {series: 'powerplan_server_bmc_up{namespace="ops",server_pool="rack",node="b"}', values: 0x15}
      - {series: 'powerplan_server_bmc_up{namespace="ops",server_pool="rack",node="c"}', values: 1x15}
      - {series: 'powerplan_server_bmc_up{namespace="ops",server_pool="flaky",node="d"}', values: 0x4 1 0x9}
      - {series: 'powerplan_server_bmc_mismatched{namespace="ops",server_pool="rack",node="c"}', values: 1x15}
      - {series: 'powerplan_server_bmc_mismatched{namespace="ops",server_pool="rack",node="e"}', values: 0x15}
    alert_rule_test:
      - {eval_time: 4m, alertname: PowerPlanServerFailed}
      - eval_time: 8m
        alertname: PowerPlanServerFailed
        exp_alerts:
          - exp_labels: {severity: warning, namespace: ops, server_pool: rack, node: a}
            exp_annotations:
              summary: A server did not start or stop as it was told.
              description: a of ServerPool rack is set aside. Its entry in status.servers says why.
              runbook_url: docs/guides/servers.md#serverfailed
      - eval_time: 11m
        alertname: PowerPlanBmcUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, namespace: ops, server_pool: rack}
            exp_annotations:
              summary: Servers cannot be switched, since their BMCs do not answer.
              description: 2 of the BMCs of ServerPool rack cannot be read. status.servers says which, and why.
              runbook_url: docs/guides/servers.md#bmcunreachable
      - eval_time: 6m
        alertname: PowerPlanBmcMismatched
        exp_alerts:
          - exp_labels: {severity: warning, namespace: ops, server_pool: rack, node: c}
            exp_annotations:
              summary: A BMC cannot be shown to be its Node's.
              description: c of ServerPool rack is not switched. Check its BMC's address.
              runbook_url: docs/guides/servers.md#wrongmachine
