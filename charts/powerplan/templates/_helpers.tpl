{{- define "powerplan.name" -}}
{{- ternary .Release.Name (printf "%s-powerplan" .Release.Name) (contains "powerplan" .Release.Name) -}}
{{- end }}

{{- define "powerplan.selectorLabels" -}}
app.kubernetes.io/name: powerplan
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "powerplan.labels" -}}
{{ include "powerplan.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The metadata of an object in the release's namespace. It ends with the labels, so that more can follow. */}}
{{- define "powerplan.metadata" -}}
name: {{ include "powerplan.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "powerplan.labels" . | nindent 2 }}
{{- end }}

{{- define "powerplan.image" -}}
{{- required "image.repository is required. No image is published: build the Dockerfile and push it (docs/guides/install.md)" .Values.image.repository -}}
:{{ .Values.image.tag | default .Chart.AppVersion }}{{ with .Values.image.digest }}@{{ . }}{{ end }}
{{- end }}
