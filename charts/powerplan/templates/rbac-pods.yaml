{{- /* For plans with `pods`. What is namespaced is granted only where such a plan is allowed. */}}
{{- $pods := .Values.pods | default dict }}
{{- $name := print (include "powerplan.name" .) "-pods" }}
{{- $namespaces := keys ($pods.kubeconfigSecrets | default dict) }}
{{- range $namespaces }}
{{- if and $.Values.namespaces (not (has . $.Values.namespaces)) }}
{{- fail (printf "pods.kubeconfigSecrets: this release does not serve %s. Add it to namespaces" .) }}
{{- end }}
{{- end }}

{{- if $pods.thisCluster }}
{{- if not .Values.allowClusterScoped }}
{{- fail "pods.thisCluster: list the namespaces whose plans may use this cluster's pods under allowClusterScoped" }}
{{- end }}
{{- range .Values.allowClusterScoped }}
{{- if or (not $.Values.namespaces) (has . $.Values.namespaces) }}
{{- $namespaces = append $namespaces . }}
{{- end }}
{{- end }}
{{- $rules := include "powerplan.placementRules" . }}
{{- if not $pods.readOnly }}
{{- $rules = print $rules (include "powerplan.drainRules" .) }}
{{- end }}
{{- include "powerplan.grant" (dict "root" . "name" $name "rules" (fromYamlArray $rules)) }}
{{- end }}

{{- $each := list }}
{{- if not $pods.readOnly }}
{{- /* A plan holds a finalizer while Nodes carry its marks. */}}
{{- $each = append $each (dict "apiGroups" (list "powerplan.io") "resources" (list "powerplans") "verbs" (list "patch")) }}
{{- end }}
{{- range include "powerplan.kinds" . | fromJsonArray }}
{{- if or .machineLabel .machineNode }}
{{- $verbs := list "list" "watch" }}
{{- if and .deleteMark (not $pods.readOnly) }}
{{- $verbs = append $verbs "patch" }}
{{- end }}
{{- $each = append $each (dict "apiGroups" (list .group) "resources" (list "machines") "verbs" $verbs) }}
{{- end }}
{{- if (.template).infrastructure }}
{{- range $pods.machineTemplates }}
{{- $parts := splitn "." 2 . }}
{{- $group := $parts._1 | default "infrastructure.cluster.x-k8s.io" }}
{{- $each = append $each (dict "apiGroups" (list $group) "resources" (list $parts._0) "verbs" (list "get")) }}
{{- end }}
{{- end }}
{{- end }}

{{- range $namespace := uniq $namespaces | sortAlpha }}
{{- $rules := uniq $each }}
{{- with get ($pods.kubeconfigSecrets | default dict) $namespace }}
{{- $rules = append $rules (dict "apiGroups" (list "") "resources" (list "secrets") "resourceNames" . "verbs" (list "get")) }}
{{- end }}
{{- if $rules }}
{{- include "powerplan.grant" (dict "root" $ "name" $name "namespace" $namespace "rules" $rules) }}
{{- end }}
{{- end }}
