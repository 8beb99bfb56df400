{{- $name := include "powerplan.name" . }}

{{- /* The rules for the namespaces that are served, for the whole cluster, and for the release's own namespace. */}}
{{- $read := list "get" "list" "watch" }}
{{- $served := list
  (dict "apiGroups" (list "powerplan.io") "resources" (list "powerplans") "verbs" $read)
  (dict "apiGroups" (list "powerplan.io") "resources" (list "powerplans/status") "verbs" (list "patch"))
  (dict "apiGroups" (list "") "resources" (list "configmaps") "verbs" $read)
  (dict "apiGroups" (list "") "resources" (list "events") "verbs" (list "create")) }}
{{- $wide := list }}
{{- $own := list
  (dict "apiGroups" (list "coordination.k8s.io") "resources" (list "leases") "verbs" (list "create"))
  (dict "apiGroups" (list "coordination.k8s.io") "resources" (list "leases") "verbs" (list "get" "update")
    "resourceNames" (list (print "powerplan-" .Release.Name))) }}

{{- $readNodes := .Values.rbac.readNodes }}
{{- range $kind := include "powerplan.kinds" . | fromJsonArray }}
{{- $written := ternary (print $kind.plural "/scale") $kind.plural (dig "scale" true $kind) }}
{{- $rules := list
  (dict "apiGroups" (list $kind.group) "resources" (list $kind.plural) "verbs" $read)
  (dict "apiGroups" (list $kind.group) "resources" (list $written) "verbs" (list "patch")) }}
{{- if and $.Values.rbac.readMachines $kind.machineLabel }}
{{- $rules = append $rules (dict "apiGroups" (list $kind.group) "resources" (list "machines") "verbs" (list "list")) }}
{{- end }}
{{- if dig "namespaced" true $kind }}
{{- $served = concat $served $rules }}
{{- else if $.Values.allowClusterScoped }}
{{- $wide = concat $wide $rules }}
{{- else }}
{{- fail (printf "targets: %s.%s is cluster-scoped. List the namespaces whose plans may scale it under allowClusterScoped" $kind.kind $kind.group) }}
{{- end }}
{{- $readNodes = or $readNodes $kind.nodeLabel }}
{{- end }}
{{- if $readNodes }}
{{- $wide = append $wide (dict "apiGroups" (list "") "resources" (list "nodes") "verbs" (list "list" "watch")) }}
{{- end }}
{{- if and .Values.allowClusterScoped .Values.namespaces }}
{{- /* A plan that another release serves may name the same cluster-scoped target. */}}
{{- $wide = append $wide (dict "apiGroups" (list "powerplan.io") "resources" (list "powerplans") "verbs" (list "list" "watch")) }}
{{- end }}

{{- $grants := list (dict "name" (print $name "-lease") "namespace" .Release.Namespace "rules" $own) }}
{{- range .Values.namespaces }}
{{- $grants = append $grants (dict "name" $name "namespace" . "rules" $served) }}
{{- else }}
{{- $wide = concat $served $wide }}
{{- end }}
{{- if $wide }}
{{- $grants = append $grants (dict "name" $name "rules" $wide) }}
{{- end -}}

apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- range $grants }}
{{- include "powerplan.grant" (set . "root" $) }}
{{- end }}
