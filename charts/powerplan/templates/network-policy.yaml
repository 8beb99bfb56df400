{{- if .Values.networkPolicy.enabled }}
{{- $egress := .Values.networkPolicy.egress }}
{{- $redfishAndIPMI := list (dict "port" 443) (dict "port" 623 "protocol" "UDP") }}
{{- range $key, $ports := dict "bmcs" $redfishAndIPMI "workloadClusters" (list (dict "port" 443) (dict "port" 6443)) }}
{{- range get $.Values.networkPolicy $key | default list }}
{{- if not $.Values.networkPolicy.egress }}
{{- fail (printf "networkPolicy.%s adds to networkPolicy.egress, which must first reach DNS and the API server" $key) }}
{{- end }}
{{- $egress = append $egress (dict "to" (list (dict "ipBlock" (dict "cidr" .))) "ports" $ports) }}
{{- end }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "powerplan.selectorLabels" . | nindent 6 }}
  policyTypes: [Ingress{{ if $egress }}, Egress{{ end }}]
  ingress:
    - ports: [{port: metrics}]
      {{- with .Values.networkPolicy.metricsFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
  {{- with $egress }}
  egress:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
