apiVersion: v1
kind: Service
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "powerplan.selectorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "powerplan.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
{{- $cluster := .Values.clusterLabel | default "cluster" }}
{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/alerts.yaml" | fromYaml }}
{{- range $rules.groups }}
{{- range .rules }}
{{- $page := trimPrefix "docs" .annotations.runbook_url }}
{{- $_ := set .annotations "runbook_url" (print (trimSuffix "/" $.Values.prometheusRule.docsURL) $page) }}
{{- $_ := set . "expr" (replace "(cluster," (printf "(%s," $cluster) .expr) }}
{{- /* An operator that was never scraped has no series to take a namespace from. */}}
{{- $_ := set .labels "namespace" (.labels.namespace | default (printf "{{ or $labels.namespace %q }}" $.Release.Namespace)) }}
{{- end }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- toYaml $rules | nindent 2 }}
{{- end }}
{{- if .Values.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "powerplan.name" $ }}-dashboard-{{ base $path | trimSuffix ".json" }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- merge (include "powerplan.labels" $ | fromYaml) $.Values.dashboards.labels | toYaml | nindent 4 }}
  {{- with $.Values.dashboards.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  powerplan-{{ base $path }}: {{ $.Files.Get $path | replace "{cluster=" (printf "{%s=" $cluster) | replace ", cluster)" (printf ", %s)" $cluster) | quote }}
{{- end }}
{{- end }}
