{{- if .Values.crds.enabled }}
{{- /* A template, because Helm never upgrades crds/. Kept, because deleting a CRD deletes every plan. */}}
{{- $ours := dict "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{- range .Files.Get "files/crd.yaml" | splitList "\n---\n" }}
---
{{ merge (fromYaml .) (dict "metadata" $ours) | toYaml }}
{{- end }}
{{- end }}
