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
    resources: [powerplans{{ if (.Values.serverPools).enabled }}, serverpools{{ end }}]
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
{{- if (.Values.serverPools).enabled }}
---
{{- /* Part of no built-in role: whoever can write a ServerPool can drain any Node, and says where BMCs' passwords go. */}}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "powerplan.name" . }}-servers-edit
  labels:
    {{- include "powerplan.labels" . | nindent 4 }}
rules:
  - apiGroups: [powerplan.io]
    resources: [serverpools]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - apiGroups: [powerplan.io]
    resources: [serverpools/scale]
    verbs: [get, update, patch]
{{- end }}
{{- end }}
