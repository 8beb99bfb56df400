{{- if .Values.crds.enabled }}
{{- /* A template, because Helm never upgrades crds/. Kept, because deleting a CRD deletes every plan. */}}
{{- $ours := dict "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{- merge (.Files.Get "files/crd.yaml" | fromYaml) (dict "metadata" $ours) | toYaml }}
{{- end }}
