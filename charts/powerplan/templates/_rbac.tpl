{{/* A Role in `namespace`, or with none a ClusterRole, bound to the operator. It takes root, name and rules too. */}}
{{- define "powerplan.grant" }}
{{- $kind := ternary "Role" "ClusterRole" (hasKey . "namespace") }}
{{- $metadata := set (pick . "name" "namespace") "labels" (include "powerplan.labels" .root | fromYaml) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- toYaml .rules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ .name }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "powerplan.name" .root }}, namespace: {{ quote .root.Release.Namespace }}}
{{- end }}

{{/* The rows of the kinds that the operator may scale, as a JSON list. */}}
{{- define "powerplan.kinds" }}
{{- $known := dict }}
{{- $enabled := .Values.targets }}
{{- range .Files.Get "files/kinds.yaml" | fromYamlArray }}
{{- $_ := set $known (print .kind "." .group) . }}
{{- end }}
{{- range .Values.extraKinds }}
{{- $_ := set $known (print .kind "." .group) . }}
{{- $enabled = append $enabled (print .kind "." .group) }}
{{- end }}
{{- $kinds := list }}
{{- range $target := uniq $enabled }}
{{- if not (hasKey $known $target) }}
{{- fail (printf "targets: %s is unknown. Describe it under extraKinds, or choose from %s" $target (keys $known | sortAlpha | join ", ")) }}
{{- end }}
{{- $kinds = append $kinds (get $known $target) }}
{{- end }}
{{- toJson $kinds }}
{{- end }}

{{/* The rules for all that decides where a pod may run. */}}
{{- define "powerplan.placementRules" }}
- apiGroups: [""]
  resources: [nodes, pods, namespaces, persistentvolumeclaims, persistentvolumes]
  verbs: [list, watch]
- {apiGroups: [apps], resources: [daemonsets], verbs: [list, watch]}
- {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [list, watch]}
- {apiGroups: [storage.k8s.io], resources: [storageclasses, csinodes], verbs: [list, watch]}
{{- end }}

{{- define "powerplan.drainRules" }}
- {apiGroups: [""], resources: [nodes], verbs: [patch]}
- {apiGroups: [""], resources: [pods/eviction], verbs: [create]}
{{- end }}
