# Copied from manifests/crd.yaml by `make generate`. Do not edit.
# Generated from controller/powerplan/api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: powerplans.powerplan.io
spec:
  group: powerplan.io
  scope: Namespaced
  names:
    kind: PowerPlan
    listKind: PowerPlanList
    plural: powerplans
    singular: powerplan
    shortNames:
    - pplan
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 1
    - name: Nodes
      type: string
      jsonPath: .status.summary.nodes
    - name: Projected
      type: string
      jsonPath: .status.summary.projectedCost
    - name: Saving
      type: string
      jsonPath: .status.summary.saving
    - name: Next change
      type: string
      jsonPath: .status.summary.nextChange
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: A demand forecast, and the node pools that the operator scales to meet it at the least cost.
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: powerplan.io/v1alpha1
          kind:
            type: string
            description: PowerPlan
          metadata:
            type: object
          spec:
            required:
            - pools
            type: object
            x-kubernetes-validations:
            - message: set exactly one of forecast and resources, or pods with neither
              rule: 'has(self.forecast) ? !has(self.resources) : (has(self.resources) || has(self.pods))'
            - message: observedDemand goes with forecast; with pods alone, the pods' requests are the live demand
              rule: '!has(self.observedDemand) || !has(self.pods) || has(self.forecast) || has(self.resources)'
            - message: in each of pools, set exactly one of capacity and resources; only with pods and no forecast may both
                be left out
              rule: (has(self.pods) && !has(self.forecast)) || self.pools.all(p, has(p.capacity) || has(p.resources))
            - message: observedDemand goes with forecast; with resources, each resource has its own
              rule: '!has(self.resources) || !has(self.observedDemand)'
            - message: pools[].capacity goes with forecast, and pools[].resources with resources
              rule: 'self.pools.all(p, has(self.forecast) ? !has(p.resources) : !has(p.capacity))'
            - message: no two of resources[].name may differ only in case
              rule: '!has(self.resources) || self.resources.all(a, self.resources.exists_one(b, a.name.lowerAscii() == b.name.lowerAscii()))'
            - message: each of resources[].name must be in some pool's resources
              rule: '!has(self.resources) || has(self.pods) || self.resources.all(r, self.pools.exists(p, has(p.resources)
                && r.name in p.resources))'
            - message: zoneLossCoverPercent needs pools[].zone in every pool
              rule: double(self.zoneLossCoverPercent) == 0.0 || self.pools.all(p, has(p.zone))
            - message: zoneLossCoverPercent needs pools in at least two zones
              rule: double(self.zoneLossCoverPercent) == 0.0 || !has(self.pools[0].zone) || self.pools.exists(p, !has(p.zone)
                || p.zone != self.pools[0].zone)
            - message: slot must be between 1s and 24h
              rule: '!has(self.slot) || self.slot.contains(''d'') || (duration(self.slot) >= duration(''1s'') && duration(self.slot)
                <= duration(''86400s''))'
            - message: horizon must be between 1s and 8784h
              rule: '!has(self.horizon) || self.horizon.contains(''d'') || (duration(self.horizon) >= duration(''1s'') &&
                duration(self.horizon) <= duration(''31622400s''))'
            - message: horizon must be from 1 to 10080 slots long; change horizon or slot
              rule: self.slot.contains('d') || self.horizon.contains('d') || (duration(self.horizon) >= duration(self.slot)
                && duration(self.horizon).getSeconds() <= 10080 * (duration(self.slot) + duration('999ms')).getSeconds())
            properties:
              mode:
                description: Enforce scales the pools. Recommend plans and reports, and never writes to a pool. Paused holds
                  everything.
                default: Enforce
                enum:
                - Enforce
                - Recommend
                - Paused
                type: string
              slot:
                description: There is a review at every multiple of this on the clock.
                default: 5m
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              horizon:
                description: How far to plan. Cut short where a forecast ends.
                default: 8h
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              timeZone:
                description: IANA name, for repeats, schedules and file times with no offset.
                default: UTC
                maxLength: 64
                minLength: 1
                type: string
              currency:
                description: A label only. Money is in whole units.
                default: USD
                maxLength: 16
                minLength: 1
                type: string
              forecast:
                description: Demand over time, in any one unit. A slot takes its highest value. Or set `resources` or `pods`.
                type: object
                x-kubernetes-validations:
                - message: set exactly one of value, values, configMapKeyRef, prometheus
                  rule: '(has(self.value) ? 1 : 0) + (has(self.values) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0) + (has(self.prometheus)
                    ? 1 : 0) == 1'
                - message: values needs start and step
                  rule: '!has(self.values) || (has(self.start) && has(self.step))'
                - message: start, step and repeat go with values or configMapKeyRef
                  rule: has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))
                - message: column, dateOrder and decimal go with configMapKeyRef
                  rule: has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))
                - message: where, list, sheet and stamps go with configMapKeyRef
                  rule: has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))
                - message: step must be between 1s and 8784h
                  rule: '!has(self.step) || self.step.contains(''d'') || (duration(self.step) >= duration(''1s'') && duration(self.step)
                    <= duration(''31622400s''))'
                properties:
                  value:
                    description: A constant.
                    maximum: 1.0e+18
                    minimum: 0
                    type: number
                  values:
                    description: Values from `start`, each holding for one `step`.
                    items:
                      maximum: 1.0e+18
                      minimum: 0
                      type: number
                    maxItems: 50000
                    minItems: 1
                    type: array
                  start:
                    description: When the first value begins, in RFC 3339. For a file, only if it has no clock times.
                    format: date-time
                    maxLength: 40
                    type: string
                  step:
                    description: How long each value holds. For a file, taken from its times.
                    maxLength: 32
                    pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                    type: string
                  repeat:
                    description: Repeat by the wall clock of timeZone. The values must fill exactly one day or week.
                    enum:
                    - Daily
                    - Weekly
                    type: string
                  configMapKeyRef:
                    description: A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up.
                    required:
                    - name
                    - key
                    type: object
                    properties:
                      name:
                        description: A ConfigMap in the plan's namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      key:
                        description: The key that holds the file.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                  column:
                    description: The file's column, if it has several.
                    maxLength: 1024
                    minLength: 1
                    type: string
                  where:
                    description: Read only the file's rows with these values in these columns.
                    additionalProperties:
                      maxLength: 1024
                      type: string
                    maxProperties: 16
                    type: object
                  list:
                    description: 'In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.'
                    maxLength: 1024
                    minLength: 1
                    type: string
                  sheet:
                    description: In a workbook, the sheet to read.
                    maxLength: 255
                    minLength: 1
                    type: string
                  stamps:
                    description: Whether each time in the file starts its step or ends it. By default as its headings say.
                    enum:
                    - Start
                    - End
                    type: string
                  dateOrder:
                    description: How to read a date such as 05/01/2026, where the file does not settle it.
                    enum:
                    - DayFirst
                    - MonthFirst
                    type: string
                  decimal:
                    description: How to read a number such as 1,200, where the file does not settle it.
                    enum:
                    - Point
                    - Comma
                    type: string
                  scale:
                    description: 'Multiplies every value: 0.001 turns per MWh into per kWh.'
                    default: 1
                    exclusiveMinimum: true
                    maximum: 1.0e+18
                    minimum: 0
                    type: number
                  prometheus:
                    description: Forecast demand from a query's own past.
                    required:
                    - query
                    type: object
                    x-kubernetes-validations:
                    - message: history must be between 1s and 2160h
                      rule: '!has(self.history) || self.history.contains(''d'') || (duration(self.history) >= duration(''1s'')
                        && duration(self.history) <= duration(''7776000s''))'
                    - message: quantile must be at least 0.5
                      rule: double(self.quantile) >= 0.5
                    properties:
                      query:
                        description: PromQL that returns demand as one series.
                        maxLength: 8192
                        minLength: 1
                        type: string
                      history:
                        description: How much of the query's past to learn from.
                        default: 15d
                        maxLength: 32
                        pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                        type: string
                      quantile:
                        description: The share of slots that the forecast should cover.
                        default: 0.99
                        exclusiveMaximum: true
                        exclusiveMinimum: true
                        maximum: 1
                        minimum: 0
                        type: number
              resources:
                description: Demand in several resources, in place of forecast and observedDemand. All are met at once. The
                  first is the load for idleWatts, and the one that figures with no resource's name describe.
                items:
                  required:
                  - name
                  - forecast
                  type: object
                  properties:
                    name:
                      description: As in the pools' `resources`, such as cpu, memory or nvidia.com/gpu.
                      maxLength: 128
                      pattern: ^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    forecast:
                      description: Demand over time, in whole units such as cores or bytes.
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value, values, configMapKeyRef, prometheus
                        rule: '(has(self.value) ? 1 : 0) + (has(self.values) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0)
                          + (has(self.prometheus) ? 1 : 0) == 1'
                      - message: values needs start and step
                        rule: '!has(self.values) || (has(self.start) && has(self.step))'
                      - message: start, step and repeat go with values or configMapKeyRef
                        rule: has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))
                      - message: column, dateOrder and decimal go with configMapKeyRef
                        rule: has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))
                      - message: where, list, sheet and stamps go with configMapKeyRef
                        rule: has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))
                      - message: step must be between 1s and 8784h
                        rule: '!has(self.step) || self.step.contains(''d'') || (duration(self.step) >= duration(''1s'') &&
                          duration(self.step) <= duration(''31622400s''))'
                      properties:
                        value:
                          description: A constant.
                          maximum: 1.0e+18
                          minimum: 0
                          type: number
                        values:
                          description: Values from `start`, each holding for one `step`.
                          items:
                            maximum: 1.0e+18
                            minimum: 0
                            type: number
                          maxItems: 50000
                          minItems: 1
                          type: array
                        start:
                          description: When the first value begins, in RFC 3339. For a file, only if it has no clock times.
                          format: date-time
                          maxLength: 40
                          type: string
                        step:
                          description: How long each value holds. For a file, taken from its times.
                          maxLength: 32
                          pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                          type: string
                        repeat:
                          description: Repeat by the wall clock of timeZone. The values must fill exactly one day or week.
                          enum:
                          - Daily
                          - Weekly
                          type: string
                        configMapKeyRef:
                          description: A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up.
                          required:
                          - name
                          - key
                          type: object
                          properties:
                            name:
                              description: A ConfigMap in the plan's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                            key:
                              description: The key that holds the file.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                        column:
                          description: The file's column, if it has several.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        where:
                          description: Read only the file's rows with these values in these columns.
                          additionalProperties:
                            maxLength: 1024
                            type: string
                          maxProperties: 16
                          type: object
                        list:
                          description: 'In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.'
                          maxLength: 1024
                          minLength: 1
                          type: string
                        sheet:
                          description: In a workbook, the sheet to read.
                          maxLength: 255
                          minLength: 1
                          type: string
                        stamps:
                          description: Whether each time in the file starts its step or ends it. By default as its headings
                            say.
                          enum:
                          - Start
                          - End
                          type: string
                        dateOrder:
                          description: How to read a date such as 05/01/2026, where the file does not settle it.
                          enum:
                          - DayFirst
                          - MonthFirst
                          type: string
                        decimal:
                          description: How to read a number such as 1,200, where the file does not settle it.
                          enum:
                          - Point
                          - Comma
                          type: string
                        scale:
                          description: 'Multiplies every value: 0.001 turns per MWh into per kWh.'
                          default: 1
                          exclusiveMinimum: true
                          maximum: 1.0e+18
                          minimum: 0
                          type: number
                        prometheus:
                          description: Forecast demand from a query's own past.
                          required:
                          - query
                          type: object
                          x-kubernetes-validations:
                          - message: history must be between 1s and 2160h
                            rule: '!has(self.history) || self.history.contains(''d'') || (duration(self.history) >= duration(''1s'')
                              && duration(self.history) <= duration(''7776000s''))'
                          - message: quantile must be at least 0.5
                            rule: double(self.quantile) >= 0.5
                          properties:
                            query:
                              description: PromQL that returns demand as one series.
                              maxLength: 8192
                              minLength: 1
                              type: string
                            history:
                              description: How much of the query's past to learn from.
                              default: 15d
                              maxLength: 32
                              pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                              type: string
                            quantile:
                              description: The share of slots that the forecast should cover.
                              default: 0.99
                              exclusiveMaximum: true
                              exclusiveMinimum: true
                              maximum: 1
                              minimum: 0
                              type: number
                    observedDemand:
                      description: Live demand, as a floor under the forecast.
                      required:
                      - query
                      type: object
                      properties:
                        query:
                          description: PromQL that returns demand now, as one series.
                          maxLength: 8192
                          minLength: 1
                          type: string
                maxItems: 8
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              pods:
                description: 'Know the pods: strand none, remove the emptiest nodes, and add nodes for pods that wait. With
                  no forecast or resources, demand is what the pods request, sampled and forecast by the operator.'
                type: object
                x-kubernetes-validations:
                - message: history must be between 1s and 2160h
                  rule: '!has(self.history) || self.history.contains(''d'') || (duration(self.history) >= duration(''1s'')
                    && duration(self.history) <= duration(''7776000s''))'
                - message: quantile must be at least 0.5
                  rule: double(self.quantile) >= 0.5
                properties:
                  kubeconfigSecretRef:
                    description: The cluster where the Nodes and pods are, if not the operator's own.
                    required:
                    - name
                    type: object
                    properties:
                      name:
                        description: A Secret in the plan's namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      key:
                        description: The key that holds the kubeconfig.
                        default: value
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                  history:
                    description: How much of the pods' past to keep and learn from. Cut to the limit on slots, if need be.
                    default: 15d
                    maxLength: 32
                    pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                    type: string
                  quantile:
                    description: The share of slots that the forecast should cover.
                    default: 0.99
                    exclusiveMaximum: true
                    exclusiveMinimum: true
                    maximum: 1
                    minimum: 0
                    type: number
              zoneLossCoverPercent:
                description: With any one zone lost, the others still cover this share of demand.
                default: 0
                maximum: 100
                minimum: 0
                type: number
              headroomPercent:
                description: Added to demand before planning.
                default: 0
                maximum: 1000
                minimum: 0
                type: number
              energyPrice:
                description: Price per kWh. May be negative.
                default:
                  value: 0.07
                type: object
                x-kubernetes-validations:
                - message: set exactly one of value, values, configMapKeyRef
                  rule: '(has(self.value) ? 1 : 0) + (has(self.values) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0) == 1'
                - message: values needs start and step
                  rule: '!has(self.values) || (has(self.start) && has(self.step))'
                - message: start, step and repeat go with values or configMapKeyRef
                  rule: has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))
                - message: column, dateOrder and decimal go with configMapKeyRef
                  rule: has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))
                - message: where, list, sheet and stamps go with configMapKeyRef
                  rule: has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))
                - message: step must be between 1s and 8784h
                  rule: '!has(self.step) || self.step.contains(''d'') || (duration(self.step) >= duration(''1s'') && duration(self.step)
                    <= duration(''31622400s''))'
                properties:
                  value:
                    description: A constant.
                    maximum: 1000000000.0
                    minimum: -1000000000.0
                    type: number
                  values:
                    description: Values from `start`, each holding for one `step`.
                    items:
                      maximum: 1000000000.0
                      minimum: -1000000000.0
                      type: number
                    maxItems: 50000
                    minItems: 1
                    type: array
                  start:
                    description: When the first value begins, in RFC 3339. For a file, only if it has no clock times.
                    format: date-time
                    maxLength: 40
                    type: string
                  step:
                    description: How long each value holds. For a file, taken from its times.
                    maxLength: 32
                    pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                    type: string
                  repeat:
                    description: Repeat by the wall clock of timeZone. The values must fill exactly one day or week.
                    enum:
                    - Daily
                    - Weekly
                    type: string
                  configMapKeyRef:
                    description: A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up.
                    required:
                    - name
                    - key
                    type: object
                    properties:
                      name:
                        description: A ConfigMap in the plan's namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      key:
                        description: The key that holds the file.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                  column:
                    description: The file's column, if it has several.
                    maxLength: 1024
                    minLength: 1
                    type: string
                  where:
                    description: Read only the file's rows with these values in these columns.
                    additionalProperties:
                      maxLength: 1024
                      type: string
                    maxProperties: 16
                    type: object
                  list:
                    description: 'In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.'
                    maxLength: 1024
                    minLength: 1
                    type: string
                  sheet:
                    description: In a workbook, the sheet to read.
                    maxLength: 255
                    minLength: 1
                    type: string
                  stamps:
                    description: Whether each time in the file starts its step or ends it. By default as its headings say.
                    enum:
                    - Start
                    - End
                    type: string
                  dateOrder:
                    description: How to read a date such as 05/01/2026, where the file does not settle it.
                    enum:
                    - DayFirst
                    - MonthFirst
                    type: string
                  decimal:
                    description: How to read a number such as 1,200, where the file does not settle it.
                    enum:
                    - Point
                    - Comma
                    type: string
                  scale:
                    description: 'Multiplies every value: 0.001 turns per MWh into per kWh.'
                    default: 1
                    exclusiveMinimum: true
                    maximum: 1.0e+18
                    minimum: 0
                    type: number
              carbon:
                description: Report carbon, and optionally price it.
                required:
                - intensity
                type: object
                properties:
                  intensity:
                    description: Grams of CO2eq per kWh.
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of value, values, configMapKeyRef
                      rule: '(has(self.value) ? 1 : 0) + (has(self.values) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0)
                        == 1'
                    - message: values needs start and step
                      rule: '!has(self.values) || (has(self.start) && has(self.step))'
                    - message: start, step and repeat go with values or configMapKeyRef
                      rule: has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))
                    - message: column, dateOrder and decimal go with configMapKeyRef
                      rule: has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))
                    - message: where, list, sheet and stamps go with configMapKeyRef
                      rule: has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))
                    - message: step must be between 1s and 8784h
                      rule: '!has(self.step) || self.step.contains(''d'') || (duration(self.step) >= duration(''1s'') && duration(self.step)
                        <= duration(''31622400s''))'
                    properties:
                      value:
                        description: A constant.
                        maximum: 1000000000.0
                        minimum: 0
                        type: number
                      values:
                        description: Values from `start`, each holding for one `step`.
                        items:
                          maximum: 1000000000.0
                          minimum: 0
                          type: number
                        maxItems: 50000
                        minItems: 1
                        type: array
                      start:
                        description: When the first value begins, in RFC 3339. For a file, only if it has no clock times.
                        format: date-time
                        maxLength: 40
                        type: string
                      step:
                        description: How long each value holds. For a file, taken from its times.
                        maxLength: 32
                        pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                        type: string
                      repeat:
                        description: Repeat by the wall clock of timeZone. The values must fill exactly one day or week.
                        enum:
                        - Daily
                        - Weekly
                        type: string
                      configMapKeyRef:
                        description: A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up.
                        required:
                        - name
                        - key
                        type: object
                        properties:
                          name:
                            description: A ConfigMap in the plan's namespace.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                          key:
                            description: The key that holds the file.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                      column:
                        description: The file's column, if it has several.
                        maxLength: 1024
                        minLength: 1
                        type: string
                      where:
                        description: Read only the file's rows with these values in these columns.
                        additionalProperties:
                          maxLength: 1024
                          type: string
                        maxProperties: 16
                        type: object
                      list:
                        description: 'In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.'
                        maxLength: 1024
                        minLength: 1
                        type: string
                      sheet:
                        description: In a workbook, the sheet to read.
                        maxLength: 255
                        minLength: 1
                        type: string
                      stamps:
                        description: Whether each time in the file starts its step or ends it. By default as its headings
                          say.
                        enum:
                        - Start
                        - End
                        type: string
                      dateOrder:
                        description: How to read a date such as 05/01/2026, where the file does not settle it.
                        enum:
                        - DayFirst
                        - MonthFirst
                        type: string
                      decimal:
                        description: How to read a number such as 1,200, where the file does not settle it.
                        enum:
                        - Point
                        - Comma
                        type: string
                      scale:
                        description: 'Multiplies every value: 0.001 turns per MWh into per kWh.'
                        default: 1
                        exclusiveMinimum: true
                        maximum: 1.0e+18
                        minimum: 0
                        type: number
                  pricePerTonne:
                    description: Above 0, carbon enters the objective.
                    default: 0
                    maximum: 1000000000.0
                    minimum: 0
                    type: number
              observedDemand:
                description: Live demand, as a floor under the forecast.
                required:
                - query
                type: object
                properties:
                  query:
                    description: PromQL that returns demand now, as one series.
                    maxLength: 8192
                    minLength: 1
                    type: string
              aggregation:
                description: Plan over segments of several slots. Left out, the plan is aggregated, by Max, only if it would
                  not fit solver.timeLimit.
                required:
                - degree
                type: object
                x-kubernetes-validations:
                - message: maxSlots must be at least degree
                  rule: '!has(self.maxSlots) || self.maxSlots >= self.degree'
                properties:
                  by:
                    description: A segment's level. Max never plans below demand. Mean suits only work that can run early
                      as well as late, such as a standing queue. Percentile suits only work that may be dropped.
                    default: Max
                    enum:
                    - Max
                    - Mean
                    - Percentile
                    type: string
                  method:
                    description: Where to cut. Static cuts evenly, Dynamic merges the most alike neighbours, and Optimal finds
                      the cuts with the least difference from demand.
                    default: Dynamic
                    enum:
                    - Static
                    - Dynamic
                    - Optimal
                    type: string
                  degree:
                    description: T slots become ceil(T / degree) segments.
                    maximum: 10080
                    minimum: 1
                    type: integer
                  percentile:
                    description: With Percentile. By nearest rank, so 100 is Max.
                    default: 95
                    exclusiveMinimum: true
                    maximum: 100
                    minimum: 0
                    type: number
                  maxSlots:
                    description: The longest segment, in slots. No limit when left out.
                    maximum: 10080
                    minimum: 1
                    type: integer
              solver:
                description: How hard to look for the cheapest plan.
                default: {}
                type: object
                x-kubernetes-validations:
                - message: timeLimit must be between 1ms and 1h
                  rule: '!has(self.timeLimit) || self.timeLimit.contains(''d'') || (duration(self.timeLimit) >= duration(''0.001s'')
                    && duration(self.timeLimit) <= duration(''3600s''))'
                properties:
                  engine:
                    description: Auto takes the quickest way to the gap. MILP is the Pyomo model alone.
                    default: Auto
                    enum:
                    - Auto
                    - MILP
                    type: string
                  gap:
                    description: Stop once the plan is proven within this share of the optimum. With gap and timeLimit at
                      their defaults, Auto may stop sooner, once more work no longer pays.
                    default: 0.001
                    maximum: 1
                    minimum: 0
                    type: number
                  timeLimit:
                    description: After this long, use the best plan found.
                    default: 10s
                    maxLength: 32
                    pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                    type: string
              onStaleForecast:
                description: What to do while the forecast does not cover the present.
                default: Hold
                enum:
                - Hold
                - MaxReplicas
                type: string
              windows:
                description: Times with a floor under demand, with no scale-downs, or that are not learnt from.
                items:
                  required:
                  - name
                  - duration
                  type: object
                  x-kubernetes-validations:
                  - message: set exactly one of schedule and start
                    rule: has(self.schedule) != has(self.start)
                  - message: set at most one of minDemand and minResources
                    rule: '!has(self.minDemand) || !has(self.minResources)'
                  - message: duration must be between 1s and 8784h
                    rule: '!has(self.duration) || self.duration.contains(''d'') || (duration(self.duration) >= duration(''1s'')
                      && duration(self.duration) <= duration(''31622400s''))'
                  properties:
                    name:
                      description: Names it in conditions.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    schedule:
                      description: 'When it opens: five cron fields, in timeZone. Or set `start`.'
                      maxLength: 256
                      minLength: 1
                      type: string
                    start:
                      description: When it opens, once, in RFC 3339.
                      format: date-time
                      maxLength: 40
                      type: string
                    duration:
                      description: How long it stays open, in elapsed time.
                      maxLength: 32
                      pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                      type: string
                    minDemand:
                      description: A floor under the first resource's demand, before headroom.
                      maximum: 1.0e+18
                      minimum: 0
                      type: number
                    minResources:
                      description: A floor under each resource that it names, of spec.resources or of what pods request, as
                        Kubernetes quantities.
                      additionalProperties:
                        maxLength: 32
                        minimum: 0
                        pattern: ^\+?((?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:([eE][-+]?[0-9]{1,3})|([KMGTPE]i|[numkMGTPE]))?$
                        x-kubernetes-int-or-string: true
                      maxProperties: 8
                      minProperties: 1
                      type: object
                    scaleDown:
                      description: If false, no pool is scaled down while it is open.
                      default: true
                      type: boolean
                    learn:
                      description: If false, a learnt forecast leaves this time out of its history.
                      default: true
                      type: boolean
                maxItems: 64
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              holidays:
                description: A learnt forecast treats these public holidays as days off.
                required:
                - country
                type: object
                properties:
                  country:
                    description: An ISO 3166-1 code, such as DE or US.
                    maxLength: 3
                    minLength: 2
                    type: string
                  subdivision:
                    description: A state or province, as in ISO 3166-2, such as BY or CA.
                    maxLength: 64
                    minLength: 1
                    type: string
              pools:
                description: The node pools that together serve the demand.
                items:
                  required:
                  - name
                  - targetRef
                  - maxReplicas
                  - watts
                  type: object
                  x-kubernetes-validations:
                  - message: minReplicas must not exceed maxReplicas
                    rule: self.minReplicas <= self.maxReplicas
                  - message: set exactly one of capacity and resources
                    rule: '!has(self.capacity) || !has(self.resources)'
                  - message: capacity must be at least 0.000001; use a smaller unit
                    rule: '!has(self.capacity) || double(self.capacity) >= 0.000001'
                  - message: idleWatts must not exceed watts
                    rule: '!has(self.idleWatts) || double(self.idleWatts) <= double(self.watts)'
                  - message: bootTime must be between 0s and 168h
                    rule: '!has(self.bootTime) || self.bootTime.contains(''d'') || (duration(self.bootTime) >= duration(''0s'')
                      && duration(self.bootTime) <= duration(''604800s''))'
                  - message: provisionTimeout must be between 1s and 168h
                    rule: '!has(self.provisionTimeout) || self.provisionTimeout.contains(''d'') || (duration(self.provisionTimeout)
                      >= duration(''1s'') && duration(self.provisionTimeout) <= duration(''604800s''))'
                  properties:
                    name:
                      description: Names the pool in status and metrics. Unique within the plan.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    targetRef:
                      description: The object to scale. If namespaced, it is in the plan's namespace.
                      required:
                      - apiVersion
                      - kind
                      - name
                      type: object
                      properties:
                        apiVersion:
                          description: Such as cluster.x-k8s.io/v1beta2.
                          maxLength: 317
                          pattern: ^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[a-z][a-z0-9]*$
                          type: string
                        kind:
                          description: Such as MachineDeployment.
                          maxLength: 63
                          pattern: ^[A-Za-z][A-Za-z0-9]*$
                          type: string
                        name:
                          description: The object's name.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          type: string
                    nodeSelector:
                      description: Count as ready the Nodes with these labels that are Ready, not cordoned and not being deleted.
                      additionalProperties:
                        maxLength: 63
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        type: string
                      maxProperties: 16
                      minProperties: 1
                      type: object
                    nodesPerReplica:
                      description: Nodes that one replica brings, such as 3 in a pool over three zones. Capacity, watts and
                        costs are always those of a whole replica.
                      default: 1
                      maximum: 1000
                      minimum: 1
                      type: integer
                    minReplicas:
                      description: The fewest replicas to run.
                      default: 0
                      maximum: 100000
                      minimum: 0
                      type: integer
                    maxReplicas:
                      description: The most replicas to run.
                      maximum: 100000
                      minimum: 0
                      type: integer
                    capacity:
                      description: Demand that one replica serves, in the forecast's unit. With spec.forecast.
                      exclusiveMinimum: true
                      maximum: 1.0e+18
                      minimum: 0
                      type: number
                    resources:
                      description: What one replica has of each of spec.resources, as Kubernetes quantities such as 62, 500m
                        or 250Gi. One that is left out is 0, or with spec.pods, what its Nodes have.
                      additionalProperties:
                        maxLength: 32
                        minimum: 0
                        pattern: ^\+?((?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:([eE][-+]?[0-9]{1,3})|([KMGTPE]i|[numkMGTPE]))?$
                        x-kubernetes-int-or-string: true
                      maxProperties: 32
                      minProperties: 1
                      type: object
                    zone:
                      description: Pools of one zone may be lost together. For zoneLossCoverPercent.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    capacityFactor:
                      description: Multiplies capacity, or every resource, over time, for derating or maintenance. A slot
                        takes its lowest value.
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value, values, configMapKeyRef
                        rule: '(has(self.value) ? 1 : 0) + (has(self.values) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0)
                          == 1'
                      - message: values needs start and step
                        rule: '!has(self.values) || (has(self.start) && has(self.step))'
                      - message: start, step and repeat go with values or configMapKeyRef
                        rule: has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))
                      - message: column, dateOrder and decimal go with configMapKeyRef
                        rule: has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))
                      - message: where, list, sheet and stamps go with configMapKeyRef
                        rule: has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))
                      - message: step must be between 1s and 8784h
                        rule: '!has(self.step) || self.step.contains(''d'') || (duration(self.step) >= duration(''1s'') &&
                          duration(self.step) <= duration(''31622400s''))'
                      properties:
                        value:
                          description: A constant.
                          maximum: 1000000000.0
                          minimum: 0
                          type: number
                        values:
                          description: Values from `start`, each holding for one `step`.
                          items:
                            maximum: 1000000000.0
                            minimum: 0
                            type: number
                          maxItems: 50000
                          minItems: 1
                          type: array
                        start:
                          description: When the first value begins, in RFC 3339. For a file, only if it has no clock times.
                          format: date-time
                          maxLength: 40
                          type: string
                        step:
                          description: How long each value holds. For a file, taken from its times.
                          maxLength: 32
                          pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                          type: string
                        repeat:
                          description: Repeat by the wall clock of timeZone. The values must fill exactly one day or week.
                          enum:
                          - Daily
                          - Weekly
                          type: string
                        configMapKeyRef:
                          description: A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up.
                          required:
                          - name
                          - key
                          type: object
                          properties:
                            name:
                              description: A ConfigMap in the plan's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                            key:
                              description: The key that holds the file.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                        column:
                          description: The file's column, if it has several.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        where:
                          description: Read only the file's rows with these values in these columns.
                          additionalProperties:
                            maxLength: 1024
                            type: string
                          maxProperties: 16
                          type: object
                        list:
                          description: 'In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.'
                          maxLength: 1024
                          minLength: 1
                          type: string
                        sheet:
                          description: In a workbook, the sheet to read.
                          maxLength: 255
                          minLength: 1
                          type: string
                        stamps:
                          description: Whether each time in the file starts its step or ends it. By default as its headings
                            say.
                          enum:
                          - Start
                          - End
                          type: string
                        dateOrder:
                          description: How to read a date such as 05/01/2026, where the file does not settle it.
                          enum:
                          - DayFirst
                          - MonthFirst
                          type: string
                        decimal:
                          description: How to read a number such as 1,200, where the file does not settle it.
                          enum:
                          - Point
                          - Comma
                          type: string
                        scale:
                          description: 'Multiplies every value: 0.001 turns per MWh into per kWh.'
                          default: 1
                          exclusiveMinimum: true
                          maximum: 1.0e+18
                          minimum: 0
                          type: number
                    watts:
                      description: Draw of a running replica; at full load if idleWatts is set.
                      maximum: 1000000.0
                      minimum: 0
                      type: number
                    idleWatts:
                      description: Draw with no load. When set, draw is linear in load. Without it a saving is overstated.
                      maximum: 1000000.0
                      minimum: 0
                      type: number
                    hourlyCost:
                      description: Rent or licence per replica and hour.
                      default: 0
                      maximum: 1000000000.0
                      minimum: 0
                      type: number
                    switchOn:
                      description: What it costs to start one replica.
                      default: {}
                      type: object
                      properties:
                        wear:
                          description: Wear and tear of one start, in money.
                          default: 0.003
                          maximum: 1000000000.0
                          minimum: 0
                          type: number
                        energyWh:
                          description: Energy of one start, in watt-hours.
                          default: 2.857
                          maximum: 1000000.0
                          minimum: 0
                          type: number
                    switchOff:
                      description: What it costs to stop one replica.
                      default: {}
                      type: object
                      x-kubernetes-validations:
                      - message: drainTime must be between 0s and 168h
                        rule: '!has(self.drainTime) || self.drainTime.contains(''d'') || (duration(self.drainTime) >= duration(''0s'')
                          && duration(self.drainTime) <= duration(''604800s''))'
                      properties:
                        wear:
                          description: Wear and tear of one stop, in money.
                          default: 0.002
                          maximum: 1000000000.0
                          minimum: 0
                          type: number
                        energyWh:
                          description: Energy of one stop, in watt-hours.
                          default: 0.714
                          maximum: 1000000.0
                          minimum: 0
                          type: number
                        drainTime:
                          description: Each stop is also billed this long at `watts`.
                          default: 77s
                          maxLength: 32
                          pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                          type: string
                    bootTime:
                      description: A replica costs from the order and serves after this long.
                      default: 0s
                      maxLength: 32
                      pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                      type: string
                    provisionTimeout:
                      description: How long after bootTime to wait for a replica before moving its demand elsewhere. Also
                        how long a scale-down may go without progress.
                      default: 15m
                      maxLength: 32
                      pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                      type: string
                    maxScaleUp:
                      description: The most replicas to add per slot. No limit when left out.
                      maximum: 100000
                      minimum: 1
                      type: integer
                    maxScaleDown:
                      description: The most replicas to remove per slot. No limit when left out.
                      maximum: 100000
                      minimum: 0
                      type: integer
                maxItems: 1000
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
            description: What to plan for.
          status:
            type: object
            properties:
              observedGeneration:
                description: The generation that was last reviewed.
                type: integer
              conditions:
                description: Ready, and each way in which the plan is unhealthy.
                items:
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  type: object
                  properties:
                    type:
                      description: Ready, or one way of being unhealthy, which is listed while it holds.
                      maxLength: 63
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word for programs.
                      maxLength: 63
                      type: string
                    message:
                      description: The cause, and what to do.
                      maxLength: 2048
                      type: string
                    lastTransitionTime:
                      description: When `status` last changed.
                      format: date-time
                      maxLength: 40
                      type: string
                    observedGeneration:
                      description: The generation that it describes.
                      type: integer
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              lastReviewTime:
                description: When the plan was last reviewed.
                format: date-time
                maxLength: 40
                type: string
              nextReviewTime:
                description: The next slot boundary.
                format: date-time
                maxLength: 40
                type: string
              pools:
                description: Each pool. One that cannot be read has no counts.
                items:
                  required:
                  - name
                  type: object
                  properties:
                    name:
                      description: The pool.
                      maxLength: 63
                      type: string
                    desiredReplicas:
                      description: What the plan wants now. In Recommend, the advice.
                      type: integer
                    orderedReplicas:
                      description: The count set on the target.
                      type: integer
                    currentReplicas:
                      description: Replicas that exist, booting and draining ones too.
                      type: integer
                    readyReplicas:
                      description: Replicas that serve.
                      type: integer
                    observedBootTime:
                      description: How long the last boot took.
                      maxLength: 32
                      type: string
                    breakEvenTime:
                      description: The shortest lull worth switching off for, at the horizon's mean price.
                      maxLength: 32
                      type: string
                    implied:
                      description: For a ServerPool, the figures that its readings imply.
                      type: object
                      properties:
                        watts:
                          description: 'A serving server''s draw: at full load if idleWatts is given, and otherwise its mean.'
                          type: number
                        idleWatts:
                          description: Its draw with no CPU requested.
                          type: number
                        standbyWatts:
                          description: Its draw while off, which the model bills at zero.
                          type: number
                        bootTime:
                          description: From power-on to Ready. Nine in ten of the latest boots took no longer.
                          maxLength: 32
                          type: string
                        note:
                          description: What the readings cannot tell, and why.
                          maxLength: 512
                          type: string
                maxItems: 1000
                type: array
              comingChanges:
                description: The first changes that the plan makes after the slot under way.
                items:
                  required:
                  - time
                  - pool
                  - replicas
                  type: object
                  properties:
                    time:
                      description: When.
                      format: date-time
                      maxLength: 40
                      type: string
                    pool:
                      description: The pool.
                      maxLength: 63
                      type: string
                    replicas:
                      description: Its count from then on.
                      type: integer
                maxItems: 20
                type: array
              requiredCapacity:
                description: Demand now, after headroom and aggregation.
                type: number
              readyCapacity:
                description: The capacity that can be counted on now.
                type: number
              resources:
                description: Each of spec.resources, or of what pods request. The two fields above are the first's.
                items:
                  required:
                  - name
                  - readyCapacity
                  type: object
                  properties:
                    name:
                      description: The resource.
                      maxLength: 128
                      type: string
                    requiredCapacity:
                      description: Its demand now, after headroom and aggregation.
                      type: number
                    readyCapacity:
                      description: How much of it can be counted on now.
                      type: number
                    projectedShortfall:
                      description: The plan's largest shortfall over its horizon.
                      type: number
                maxItems: 24
                type: array
              zoneCover:
                description: With zoneLossCoverPercent, each resource with each zone lost.
                items:
                  required:
                  - name
                  - readyCapacity
                  - lostZone
                  type: object
                  properties:
                    name:
                      description: The resource.
                      maxLength: 128
                      type: string
                    requiredCapacity:
                      description: The share of demand now that the others must cover.
                      type: number
                    readyCapacity:
                      description: How much can be counted on now in the other zones.
                      type: number
                    projectedShortfall:
                      description: The plan's largest shortfall over its horizon.
                      type: number
                    lostZone:
                      description: The zone that is taken to be lost.
                      maxLength: 63
                      type: string
                maxItems: 128
                type: array
              binding:
                description: 'With several resources or zone cover: what decides the size of the fleet now, and next.'
                items:
                  required:
                  - time
                  - resource
                  type: object
                  properties:
                    time:
                      description: From when.
                      format: date-time
                      maxLength: 40
                      type: string
                    resource:
                      description: The resource with the least to spare.
                      maxLength: 128
                      type: string
                    lostZone:
                      description: Set if it binds as cover for this zone's loss.
                      maxLength: 63
                      type: string
                maxItems: 20
                type: array
              pods:
                description: 'With spec.pods: pods that wait, and Nodes that are held.'
                type: object
                properties:
                  waiting:
                    description: Pods that wait for a Node. Like the other counts, unset in doubt.
                    type: integer
                  unplaceable:
                    description: Those of them for which no Node can be ordered.
                    type: integer
                  held:
                    description: Nodes that cannot go, in the pools that the plan has tried to shrink.
                    type: integer
                  draining:
                    description: Nodes that are being emptied.
                    type: integer
                  heldNodes:
                    description: Some Nodes that cannot go, and why.
                    items:
                      required:
                      - node
                      - pool
                      - reason
                      - message
                      type: object
                      properties:
                        node:
                          description: The Node.
                          maxLength: 253
                          type: string
                        pool:
                          description: Its pool.
                          maxLength: 63
                          type: string
                        pod:
                          description: The pod that holds it, as namespace/name, if one does.
                          maxLength: 317
                          type: string
                        reason:
                          description: Why, as one word for programs.
                          maxLength: 63
                          type: string
                        message:
                          description: Why, in words.
                          maxLength: 512
                          type: string
                    maxItems: 20
                    type: array
                  unplaceablePods:
                    description: The first of the unplaceable pods, and why.
                    items:
                      required:
                      - pod
                      - reason
                      - message
                      type: object
                      properties:
                        pod:
                          description: As namespace/name.
                          maxLength: 317
                          type: string
                        reason:
                          description: Why, as one word for programs.
                          maxLength: 63
                          type: string
                        message:
                          description: Why, in words.
                          maxLength: 512
                          type: string
                    maxItems: 20
                    type: array
                  pools:
                    description: Each pool.
                    items:
                      required:
                      - name
                      type: object
                      properties:
                        name:
                          description: The pool.
                          maxLength: 63
                          type: string
                        heldReplicas:
                          description: The fewest that its pods allow, if the plan has asked for fewer.
                          type: integer
                        replicasForWaitingPods:
                          description: The count that waiting pods need.
                          type: integer
                        shape:
                          description: What a Node of it offers, as JSON. It is kept for when there is none.
                          maxLength: 16384
                          type: string
                    maxItems: 1000
                    type: array
              projectedCost:
                description: The cost of the current plan over its horizon.
                required:
                - total
                - energy
                - wear
                type: object
                properties:
                  total:
                    description: Energy, wear, rent and carbon together, net of credits from negative prices.
                    type: number
                  energy:
                    description: Energy for running and for switching.
                    type: number
                  wear:
                    description: Wear and tear of switching.
                    type: number
                  rent:
                    description: hourlyCost.
                    type: number
                  carbon:
                    description: Carbon at pricePerTonne.
                    type: number
                  kwh:
                    description: The energy, in kWh.
                    type: number
                  carbonGrams:
                    description: Its emissions, in grams of CO2eq.
                    type: number
              projectedSavingPercent:
                description: Its saving against everything on. A slot whose demand it does not meet saves nothing.
                type: number
              realizedCost:
                description: The cost of the replicas and switches that were observed.
                required:
                - total
                - energy
                - wear
                type: object
                properties:
                  total:
                    description: Energy, wear, rent and carbon together, net of credits from negative prices.
                    type: number
                  energy:
                    description: Energy for running and for switching.
                    type: number
                  wear:
                    description: Wear and tear of switching.
                    type: number
                  rent:
                    description: hourlyCost.
                    type: number
                  carbon:
                    description: Carbon at pricePerTonne.
                    type: number
                  kwh:
                    description: The energy, in kWh.
                    type: number
                  carbonGrams:
                    description: Its emissions, in grams of CO2eq.
                    type: number
              ledger:
                description: The time that realizedCost covers, and figures to compare.
                required:
                - since
                - projectedCost
                - baselineCost
                - asOf
                type: object
                properties:
                  currency:
                    description: The currency of these totals.
                    maxLength: 16
                    type: string
                  since:
                    description: When accounting in it began.
                    format: date-time
                    maxLength: 40
                    type: string
                  projectedCost:
                    description: What the plans said that this time would cost.
                    required:
                    - total
                    - energy
                    - wear
                    type: object
                    properties:
                      total:
                        description: Energy, wear, rent and carbon together, net of credits from negative prices.
                        type: number
                      energy:
                        description: Energy for running and for switching.
                        type: number
                      wear:
                        description: Wear and tear of switching.
                        type: number
                      rent:
                        description: hourlyCost.
                        type: number
                      carbon:
                        description: Carbon at pricePerTonne.
                        type: number
                      kwh:
                        description: The energy, in kWh.
                        type: number
                      carbonGrams:
                        description: Its emissions, in grams of CO2eq.
                        type: number
                  baselineCost:
                    description: What it would have cost with everything on.
                    required:
                    - total
                    - energy
                    - wear
                    type: object
                    properties:
                      total:
                        description: Energy, wear, rent and carbon together, net of credits from negative prices.
                        type: number
                      energy:
                        description: Energy for running and for switching.
                        type: number
                      wear:
                        description: Wear and tear of switching.
                        type: number
                      rent:
                        description: hourlyCost.
                        type: number
                      carbon:
                        description: Carbon at pricePerTonne.
                        type: number
                      kwh:
                        description: The energy, in kWh.
                        type: number
                      carbonGrams:
                        description: Its emissions, in grams of CO2eq.
                        type: number
                  notSaved:
                    description: Baseline less realized cost while demand was unmet or a pool unreadable. It is no saving.
                    type: number
                  switches:
                    description: Starts and stops that were seen.
                    type: integer
                  metered:
                    description: What the meters of ServerPools read, beside the model.
                    type: object
                    properties:
                      kwh:
                        description: Energy that the meters read in meteredHours, standby included.
                        type: number
                      standbyKwh:
                        description: The part of it that servers drew while off.
                        type: number
                      cost:
                        description: That energy at the plan's price of the time.
                        type: number
                      modelledKwh:
                        description: The realized energy of the same servers and time. It has nothing for a server that is
                          off.
                        type: number
                      modelledCost:
                        description: That energy at the same prices.
                        type: number
                      serverHours:
                        description: Time summed over the servers of the plan's ServerPools.
                        type: number
                      meteredHours:
                        description: The part of it with a reading that can be believed.
                        type: number
                      coveragePercent:
                        description: meteredHours as a share of serverHours.
                        type: number
                  asOf:
                    description: The instant that the totals run to.
                    format: date-time
                    maxLength: 40
                    type: string
                  formerCurrencies:
                    description: The totals in each currency that the plan had before. They go on if it returns to one.
                    items:
                      required:
                      - since
                      - projectedCost
                      - baselineCost
                      - realizedCost
                      type: object
                      properties:
                        currency:
                          description: The currency of these totals.
                          maxLength: 16
                          type: string
                        since:
                          description: When accounting in it began.
                          format: date-time
                          maxLength: 40
                          type: string
                        projectedCost:
                          description: What the plans said that this time would cost.
                          required:
                          - total
                          - energy
                          - wear
                          type: object
                          properties:
                            total:
                              description: Energy, wear, rent and carbon together, net of credits from negative prices.
                              type: number
                            energy:
                              description: Energy for running and for switching.
                              type: number
                            wear:
                              description: Wear and tear of switching.
                              type: number
                            rent:
                              description: hourlyCost.
                              type: number
                            carbon:
                              description: Carbon at pricePerTonne.
                              type: number
                            kwh:
                              description: The energy, in kWh.
                              type: number
                            carbonGrams:
                              description: Its emissions, in grams of CO2eq.
                              type: number
                        baselineCost:
                          description: What it would have cost with everything on.
                          required:
                          - total
                          - energy
                          - wear
                          type: object
                          properties:
                            total:
                              description: Energy, wear, rent and carbon together, net of credits from negative prices.
                              type: number
                            energy:
                              description: Energy for running and for switching.
                              type: number
                            wear:
                              description: Wear and tear of switching.
                              type: number
                            rent:
                              description: hourlyCost.
                              type: number
                            carbon:
                              description: Carbon at pricePerTonne.
                              type: number
                            kwh:
                              description: The energy, in kWh.
                              type: number
                            carbonGrams:
                              description: Its emissions, in grams of CO2eq.
                              type: number
                        notSaved:
                          description: Baseline less realized cost while demand was unmet or a pool unreadable. It is no saving.
                          type: number
                        switches:
                          description: Starts and stops that were seen.
                          type: integer
                        metered:
                          description: What the meters of ServerPools read, beside the model.
                          type: object
                          properties:
                            kwh:
                              description: Energy that the meters read in meteredHours, standby included.
                              type: number
                            standbyKwh:
                              description: The part of it that servers drew while off.
                              type: number
                            cost:
                              description: That energy at the plan's price of the time.
                              type: number
                            modelledKwh:
                              description: The realized energy of the same servers and time. It has nothing for a server that
                                is off.
                              type: number
                            modelledCost:
                              description: That energy at the same prices.
                              type: number
                            serverHours:
                              description: Time summed over the servers of the plan's ServerPools.
                              type: number
                            meteredHours:
                              description: The part of it with a reading that can be believed.
                              type: number
                            coveragePercent:
                              description: meteredHours as a share of serverHours.
                              type: number
                        realizedCost:
                          description: The cost of the replicas and switches that were observed.
                          required:
                          - total
                          - energy
                          - wear
                          type: object
                          properties:
                            total:
                              description: Energy, wear, rent and carbon together, net of credits from negative prices.
                              type: number
                            energy:
                              description: Energy for running and for switching.
                              type: number
                            wear:
                              description: Wear and tear of switching.
                              type: number
                            rent:
                              description: hourlyCost.
                              type: number
                            carbon:
                              description: Carbon at pricePerTonne.
                              type: number
                            kwh:
                              description: The energy, in kWh.
                              type: number
                            carbonGrams:
                              description: Its emissions, in grams of CO2eq.
                              type: number
                    maxItems: 16
                    type: array
              solver:
                description: How good the current plan is, and how long it took.
                required:
                - gap
                - lowerBound
                - solveSeconds
                type: object
                properties:
                  gap:
                    description: The plan is proven to cost at most this share more than the optimum.
                    type: number
                  lowerBound:
                    description: No plan for this problem costs less.
                    type: number
                  solveSeconds:
                    description: Time to aggregate, build the model and solve.
                    type: number
              aggregation:
                description: How the current plan is aggregated, if it is.
                required:
                - by
                - method
                - degree
                - automatic
                - segments
                - segmentEnd
                - overProvisioning
                - rearrangement
                type: object
                properties:
                  by:
                    description: Max, Mean or Percentile.
                    maxLength: 16
                    type: string
                  method:
                    description: Static, Dynamic or Optimal.
                    maxLength: 16
                    type: string
                  degree:
                    description: Slots per segment, on average.
                    type: integer
                  automatic:
                    description: Chosen by the operator, to fit solver.timeLimit.
                    type: boolean
                  segments:
                    description: Segments in the horizon.
                    type: integer
                  segmentEnd:
                    description: The level of the segment under way is not lowered before this.
                    format: date-time
                    maxLength: 40
                    type: string
                  overProvisioning:
                    description: Demand that aggregation adds; as in `powerplan plan`.
                    type: number
                  rearrangement:
                    description: Demand that aggregation moves; as in `powerplan plan`.
                    type: number
              summary:
                description: Text for `kubectl get`. Programs should use the other fields.
                type: object
                properties:
                  nodes:
                    description: Nodes that are ready, and nodes that the plan wants.
                    maxLength: 32
                    type: string
                  projectedCost:
                    description: Over the horizon, with its currency.
                    maxLength: 64
                    type: string
                  saving:
                    description: Projected, against everything on.
                    maxLength: 32
                    type: string
                  nextChange:
                    description: The first of the coming changes.
                    maxLength: 128
                    type: string
              podHistory:
                description: What the pods have requested, from which demand is forecast.
                type: object
                x-kubernetes-preserve-unknown-fields: true
                properties:
                  version:
                    description: The version of this format.
                    type: integer
                  data:
                    description: The samples, compressed, in base64.
                    maxLength: 200000
                    type: string
              memory:
                description: What the operator needs to resume after a restart.
                type: object
                properties:
                  version:
                    description: The version of this format.
                    type: integer
                  pools:
                    description: What is under way in each pool.
                    items:
                      required:
                      - name
                      - uid
                      - desired
                      - current
                      type: object
                      properties:
                        name:
                          description: The pool.
                          maxLength: 63
                          type: string
                        uid:
                          description: The target's UID.
                          maxLength: 128
                          type: string
                        desired:
                          description: The target's count.
                          minimum: 0
                          type: integer
                        current:
                          description: Replicas that existed.
                          minimum: 0
                          type: integer
                        staying:
                          description: Replicas that could be seen, and were not known to be leaving.
                          type: integer
                        countsReady:
                          description: The target itself has given a ready count.
                          type: boolean
                        orders:
                          description: Replicas that are not ready, oldest first.
                          items:
                            required:
                            - at
                            - count
                            type: object
                            properties:
                              at:
                                description: When the replicas were ordered, or first seen not to be ready.
                                format: date-time
                                maxLength: 40
                                type: string
                              count:
                                description: How many.
                                minimum: 0
                                type: integer
                              state:
                                description: Ordered and never ready; ready once and not now; or with a past that is not known.
                                enum:
                                - Booting
                                - Lost
                                - Unknown
                                type: string
                              overdue:
                                description: Their time has run out, and plans do without them.
                                type: boolean
                              blind:
                                description: They count as ready once bootTime has passed.
                                type: boolean
                          maxItems: 64
                          type: array
                        atRisk:
                          description: Removals that have not been seen, and may yet take ready replicas.
                          type: integer
                        lingering:
                          description: Those of them that have been seen to stay, and to pass for ready.
                          type: integer
                        bootSeconds:
                          description: How long the last boot took.
                          type: number
                        budgetSlot:
                          description: The slot of the last write.
                          format: date-time
                          maxLength: 40
                          type: string
                        added:
                          description: Replicas added in that slot.
                          type: integer
                        removed:
                          description: Replicas removed in that slot.
                          type: integer
                        writtenAt:
                          description: When the operator wrote the count that still stands.
                          format: date-time
                          maxLength: 40
                          type: string
                        reverts:
                          description: Writes undone in a row.
                          type: integer
                        rival:
                          description: The field managers that undid the last.
                          maxLength: 256
                          type: string
                        rivalRaises:
                          description: The last that was undone was a scale-down.
                          type: boolean
                        rivalUntil:
                          description: The end of the back-off from a rival.
                          format: date-time
                          maxLength: 40
                          type: string
                        failures:
                          description: Failures to provision in a row.
                          type: integer
                        failure:
                          description: The cause of the last.
                          maxLength: 63
                          type: string
                        losses:
                          description: The run of losses under way.
                          required:
                          - times
                          - most
                          - calmSince
                          type: object
                          properties:
                            times:
                              description: How often ready replicas were lost.
                              type: integer
                            most:
                              description: The most that were lost at once.
                              type: integer
                            calmSince:
                              description: Since when the pool has served without a loss.
                              format: date-time
                              maxLength: 40
                              type: string
                            healed:
                              description: A replica has become ready since the last loss.
                              type: boolean
                        replaced:
                          description: Replicas that stand in for lost ones.
                          type: integer
                        retryAt:
                          description: When to try provisioning again.
                          format: date-time
                          maxLength: 40
                          type: string
                        drainingSince:
                          description: When a scale-down last made progress.
                          format: date-time
                          maxLength: 40
                          type: string
                        advised:
                          description: In Recommend, the counts advised lately.
                          items:
                            required:
                            - from
                            - replicas
                            type: object
                            properties:
                              from:
                                description: The slot from which it held.
                                format: date-time
                                maxLength: 40
                                type: string
                              replicas:
                                description: The count.
                                minimum: 0
                                type: integer
                          maxItems: 64
                          type: array
                    maxItems: 1000
                    type: array
                  segment:
                    description: The aggregated segment under way.
                    required:
                    - start
                    - level
                    - demand
                    - supplied
                    - settings
                    type: object
                    properties:
                      start:
                        description: When it began.
                        format: date-time
                        maxLength: 40
                        type: string
                      level:
                        description: The demand that it is planned for.
                        type: number
                      demand:
                        description: The demand of each of its slots.
                        items:
                          type: number
                        maxItems: 10080
                        type: array
                      supplied:
                        description: Its level summed over its slots.
                        type: number
                      settings:
                        description: The slot and aggregation that it was cut under.
                        maxLength: 128
                        type: string
                  counts:
                    description: The counts at `ledger.asOf`.
                    items:
                      required:
                      - name
                      - uid
                      - current
                      - ready
                      - planned
                      - plannedServing
                      type: object
                      properties:
                        name:
                          description: The pool.
                          maxLength: 63
                          type: string
                        uid:
                          description: The target's UID.
                          maxLength: 128
                          type: string
                        current:
                          description: Replicas that existed.
                          minimum: 0
                          type: integer
                        ready:
                          description: Replicas that served.
                          minimum: 0
                          type: integer
                        planned:
                          description: Replicas that the plan had running.
                          minimum: 0
                          type: integer
                        plannedServing:
                          description: Replicas that the plan had serving.
                          minimum: 0
                          type: integer
                        unseen:
                          description: The pool could not be read, so these are the counts last seen.
                          type: boolean
                    maxItems: 1000
                    type: array
                  load:
                    description: The load at `ledger.asOf`.
                    type: number
                  plannedLoad:
                    description: The load that the plan expected then.
                    type: number
                  level:
                    description: The demand to be met then, by Mean or Percentile.
                    type: number
                  meters:
                    description: How far each meter is billed.
                    items:
                      required:
                      - since
                      - asOf
                      - name
                      type: object
                      properties:
                        since:
                          description: When metering began.
                          format: date-time
                          maxLength: 40
                          type: string
                        asOf:
                          description: The instant that the totals run to.
                          format: date-time
                          maxLength: 40
                          type: string
                        kwh:
                          description: Energy in meteredHours, standby included.
                          minimum: 0
                          type: number
                        standbyKwh:
                          description: The part of it that servers drew while off.
                          minimum: 0
                          type: number
                        serverHours:
                          description: The time since metering began, summed over servers.
                          minimum: 0
                          type: number
                        meteredHours:
                          description: The part of it with a reading that can be believed.
                          minimum: 0
                          type: number
                        runningHours:
                          description: The part of serverHours in which servers were not off.
                          minimum: 0
                          type: number
                        meteredRunningHours:
                          description: The same part of meteredHours.
                          minimum: 0
                          type: number
                        name:
                          description: The pool.
                          maxLength: 63
                          type: string
                        modelledKwh:
                          description: Its realized energy since asOf.
                          type: number
                    maxItems: 1000
                    type: array
                  resources:
                    description: In place of segment, load and level, with spec.resources.
                    items:
                      required:
                      - name
                      type: object
                      properties:
                        name:
                          description: The resource.
                          maxLength: 128
                          type: string
                        segment:
                          description: The aggregated segment under way.
                          required:
                          - start
                          - level
                          - demand
                          - supplied
                          - settings
                          type: object
                          properties:
                            start:
                              description: When it began.
                              format: date-time
                              maxLength: 40
                              type: string
                            level:
                              description: The demand that it is planned for.
                              type: number
                            demand:
                              description: The demand of each of its slots.
                              items:
                                type: number
                              maxItems: 10080
                              type: array
                            supplied:
                              description: Its level summed over its slots.
                              type: number
                            settings:
                              description: The slot and aggregation that it was cut under.
                              maxLength: 128
                              type: string
                        load:
                          description: The load at `ledger.asOf`.
                          type: number
                        level:
                          description: The demand to be met then, by Mean or Percentile.
                          type: number
                    maxItems: 72
                    type: array
            description: What the operator sees and does.
            x-kubernetes-map-type: atomic
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: serverpools.powerplan.io
spec:
  group: powerplan.io
  scope: Cluster
  names:
    kind: ServerPool
    listKind: ServerPoolList
    plural: serverpools
    singular: serverpool
    shortNames:
    - spool
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
      scale:
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.replicas
    additionalPrinterColumns:
    - name: Desired
      type: integer
      jsonPath: .spec.replicas
    - name: Powered
      type: integer
      jsonPath: .status.replicas
    - name: Serving
      type: integer
      jsonPath: .status.readyReplicas
    - name: Servers
      type: integer
      jsonPath: .status.totalServers
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: Physical servers, of which the operator keeps a number serving and switches the others off.
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: powerplan.io/v1alpha1
          kind:
            type: string
            description: ServerPool
          metadata:
            type: object
          spec:
            required:
            - servers
            type: object
            x-kubernetes-validations:
            - message: minOnTime must be between 0s and 168h
              rule: '!has(self.minOnTime) || self.minOnTime.contains(''d'') || (duration(self.minOnTime) >= duration(''0s'')
                && duration(self.minOnTime) <= duration(''604800s''))'
            - message: minOffTime must be between 0s and 10m
              rule: '!has(self.minOffTime) || self.minOffTime.contains(''d'') || (duration(self.minOffTime) >= duration(''0s'')
                && duration(self.minOffTime) <= duration(''600s''))'
            - message: maxOffTime must be between 10s and 8760h
              rule: '!has(self.maxOffTime) || self.maxOffTime.contains(''d'') || (duration(self.maxOffTime) >= duration(''10s'')
                && duration(self.maxOffTime) <= duration(''31536000s''))'
            - message: powerOnInterval must be between 0s and 10m
              rule: '!has(self.powerOnInterval) || self.powerOnInterval.contains(''d'') || (duration(self.powerOnInterval)
                >= duration(''0s'') && duration(self.powerOnInterval) <= duration(''600s''))'
            - message: drainTimeout must be between 1s and 168h
              rule: '!has(self.drainTimeout) || self.drainTimeout.contains(''d'') || (duration(self.drainTimeout) >= duration(''1s'')
                && duration(self.drainTimeout) <= duration(''604800s''))'
            - message: shutdownTimeout must be between 1s and 24h
              rule: '!has(self.shutdownTimeout) || self.shutdownTimeout.contains(''d'') || (duration(self.shutdownTimeout)
                >= duration(''1s'') && duration(self.shutdownTimeout) <= duration(''86400s''))'
            - message: bootTimeout must be between 1s and 24h
              rule: '!has(self.bootTimeout) || self.bootTimeout.contains(''d'') || (duration(self.bootTimeout) >= duration(''1s'')
                && duration(self.bootTimeout) <= duration(''86400s''))'
            properties:
              replicas:
                description: Servers that should serve. Left out, nothing is switched.
                maximum: 100000
                minimum: 0
                type: integer
              servers:
                description: The servers. Each may be in one pool only.
                items:
                  required:
                  - node
                  - bmc
                  type: object
                  properties:
                    node:
                      description: An existing Node.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    bmc:
                      description: The controller that switches its power.
                      required:
                      - address
                      - credentialsName
                      type: object
                      properties:
                        address:
                          description: redfish://HOST/redfish/v1/Systems/ID, redfish+http://... or ipmi://HOST[:PORT], with
                            no password.
                          maxLength: 512
                          pattern: ^[^@\s]+$
                          type: string
                        credentialsName:
                          description: A Secret in the operator's namespace, with `username`, `password` and optionally `ca.crt`.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          type: string
                        caName:
                          description: Another Secret there to take `ca.crt` from.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          type: string
                        disableCertificateVerification:
                          description: Accept any certificate, and so send the password to whoever answers.
                          type: boolean
                        skipIdentityCheck:
                          description: Switch this server though its BMC cannot show that it is this Node. A BMC that shows
                            another Node is still refused.
                          type: boolean
                maxItems: 1000
                type: array
                x-kubernetes-list-map-keys:
                - node
                x-kubernetes-list-type: map
              minOnTime:
                description: A server that was started serves at least this long.
                default: 10m
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              minOffTime:
                description: A server rests at least this long, even if it is needed.
                default: 10s
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              maxOffTime:
                description: A server that has been off this long is started, and another goes in its place.
                default: 168h
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              powerOnInterval:
                description: The time between one batch of starts and the next.
                default: 3s
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              powerOnBatch:
                description: Servers that start together. Left out, one for every 20 in the pool.
                maximum: 1000
                minimum: 1
                type: integer
              drainTimeout:
                description: A drain that takes longer is undone.
                default: 10m
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              shutdownTimeout:
                description: How long a shutdown may take, from the last request.
                default: 5m
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
              forceOff:
                description: Cut the power of a drained server after shutdownTimeout.
                default: false
                type: boolean
              bootTimeout:
                description: A server that is not Ready this long after its start is set aside, and another is tried.
                default: 20m
                maxLength: 32
                pattern: ^(0|(([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d))+)$
                type: string
            description: The servers, and how many serve.
          status:
            type: object
            properties:
              observedGeneration:
                description: The generation that the counts describe.
                type: integer
              conditions:
                description: Ready, and each way in which the pool is unhealthy.
                items:
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  type: object
                  properties:
                    type:
                      description: Ready, or one way of being unhealthy, which is listed while it holds.
                      maxLength: 63
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word for programs.
                      maxLength: 63
                      type: string
                    message:
                      description: The cause, and what to do.
                      maxLength: 2048
                      type: string
                    lastTransitionTime:
                      description: When `status` last changed.
                      format: date-time
                      maxLength: 40
                      type: string
                    observedGeneration:
                      description: The generation that it describes.
                      type: integer
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              replicas:
                description: Servers that are powered, or may be.
                type: integer
              readyReplicas:
                description: 'Servers that serve: on, Ready and not cordoned.'
                type: integer
              activeReplicas:
                description: Powered servers that serve or are booting.
                type: integer
              inactiveReplicas:
                description: 'The other powered servers: draining, shutting down, failed, cordoned or not Ready.'
                type: integer
              defaultReplicas:
                description: 'Until spec.replicas is first set, the count that a plan starts from: activeReplicas.'
                type: integer
              totalServers:
                description: Servers in the pool.
                type: integer
              servers:
                description: Each server.
                items:
                  required:
                  - node
                  - state
                  type: object
                  properties:
                    node:
                      description: The server's Node.
                      maxLength: 253
                      type: string
                    state:
                      description: Where it is in its cycle.
                      enum:
                      - 'On'
                      - Draining
                      - PoweringOff
                      - 'Off'
                      - PoweringOn
                      - Failed
                      - Unknown
                      type: string
                    since:
                      description: When the operator put it in that state.
                      format: date-time
                      maxLength: 40
                      type: string
                    cycles:
                      description: How often the operator has switched it off.
                      type: integer
                    reason:
                      description: Why it is left alone, held or failed, as one word.
                      maxLength: 63
                      type: string
                    message:
                      description: The cause, and what to do.
                      maxLength: 256
                      type: string
                maxItems: 1000
                type: array
              metering:
                description: The energy that the servers' BMCs have read.
                required:
                - since
                - asOf
                type: object
                properties:
                  since:
                    description: When metering began.
                    format: date-time
                    maxLength: 40
                    type: string
                  asOf:
                    description: The instant that the totals run to.
                    format: date-time
                    maxLength: 40
                    type: string
                  kwh:
                    description: Energy in meteredHours, standby included.
                    minimum: 0
                    type: number
                  standbyKwh:
                    description: The part of it that servers drew while off.
                    minimum: 0
                    type: number
                  serverHours:
                    description: The time since metering began, summed over servers.
                    minimum: 0
                    type: number
                  meteredHours:
                    description: The part of it with a reading that can be believed.
                    minimum: 0
                    type: number
                  runningHours:
                    description: The part of serverHours in which servers were not off.
                    minimum: 0
                    type: number
                  meteredRunningHours:
                    description: The same part of meteredHours.
                    minimum: 0
                    type: number
                  resumedAt:
                    description: When the present leader began to meter.
                    format: date-time
                    maxLength: 40
                    type: string
                  coveragePercent:
                    description: meteredHours as a share of serverHours.
                    type: number
                  watts:
                    description: The draw at asOf of the servers that have a reading.
                    type: number
                  meteredServers:
                    description: How many those are.
                    type: integer
                  implied:
                    description: The figures for a plan's pool that the readings imply.
                    type: object
                    properties:
                      watts:
                        description: 'A serving server''s draw: at full load if idleWatts is given, and otherwise its mean.'
                        type: number
                      idleWatts:
                        description: Its draw with no CPU requested.
                        type: number
                      standbyWatts:
                        description: Its draw while off, which the model bills at zero.
                        type: number
                      bootTime:
                        description: From power-on to Ready. Nine in ten of the latest boots took no longer.
                        maxLength: 32
                        type: string
                      note:
                        description: What the readings cannot tell, and why.
                        maxLength: 512
                        type: string
                  memory:
                    description: What the operator needs to resume after a restart.
                    type: object
                    properties:
                      servers:
                        description: Servers in the pool at asOf.
                        minimum: 0
                        type: integer
                      running:
                        description: Those of them that were not off.
                        minimum: 0
                        type: integer
                      bands:
                        description: Readings of serving servers, by load.
                        items:
                          required:
                          - readings
                          - load
                          - watts
                          type: object
                          properties:
                            readings:
                              description: How many. Old ones count for less.
                              exclusiveMinimum: true
                              minimum: 0
                              type: number
                            load:
                              description: Their mean share of allocatable CPU that was requested.
                              maximum: 1
                              minimum: 0
                              type: number
                            watts:
                              description: Their mean draw.
                              minimum: 0
                              type: number
                        maxItems: 10
                        type: array
                      bootSeconds:
                        description: The latest boots, oldest first.
                        items:
                          type: number
                        maxItems: 20
                        type: array
            description: What the operator sees and does.
            x-kubernetes-map-type: atomic
