{{- if .Values.rbac.userRoles }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "powerplan.name" . }}-view
  labels:
    {{- include "powerplan.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [powerplan.io]
    resources: [powerplans]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "powerplan.name" . }}-edit
  labels:
    {{- include "powerplan.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregateEdit }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    {{- end }}
rules:
  - apiGroups: [powerplan.io]
    resources: [powerplans]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
{{- end }}
