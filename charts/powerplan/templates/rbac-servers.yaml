{{- define "powerplan.serverRules" }}
- {apiGroups: [powerplan.io], resources: [serverpools], verbs: [get, list, watch]}
- {apiGroups: [powerplan.io], resources: [serverpools/status], verbs: [patch]}
{{- include "powerplan.placementRules" . }}
{{- include "powerplan.drainRules" . }}
{{- end }}

{{- if (.Values.serverPools).enabled }}
{{- $name := print (include "powerplan.name" .) "-servers" }}
{{- $rules := include "powerplan.serverRules" . | fromYamlArray }}
{{- if .Values.allowClusterScoped }}
{{- $rules = append $rules (dict "apiGroups" (list "powerplan.io") "resources" (list "serverpools/scale") "verbs" (list "patch")) }}
{{- end }}
{{- /* Each release has its own Lease, so two would both switch. The name is fixed so that Helm refuses the second. */}}
{{- include "powerplan.grant" (dict "root" . "name" "powerplan-servers-one-release-only" "rules" $rules) }}

{{- $secrets := dict "apiGroups" (list "") "resources" (list "secrets") "verbs" (list "get") }}
{{- with .Values.serverPools.secrets }}
{{- $_ := set $secrets "resourceNames" . }}
{{- end }}
{{- include "powerplan.grant" (dict "root" . "name" $name "namespace" .Release.Namespace "rules" (list $secrets)) }}

{{- /* The Events of a cluster-scoped object go to default. */}}
{{- $events := dict "apiGroups" (list "") "resources" (list "events") "verbs" (list "create") }}
{{- include "powerplan.grant" (dict "root" . "name" (print $name "-events") "namespace" "default" "rules" (list $events)) }}

{{- /* A kubelet's Lease shows that a server has really come back. */}}
{{- $leases := dict "apiGroups" (list "coordination.k8s.io") "resources" (list "leases") "verbs" (list "get") }}
{{- include "powerplan.grant" (dict "root" . "name" (print $name "-kubelets") "namespace" "kube-node-lease" "rules" (list $leases)) }}
{{- end }}
