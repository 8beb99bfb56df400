{{- $prometheus := include "powerplan.prometheus" . | fromYaml }}
{{- $env := .Values.env }}
{{- if $prometheus.hiddenURL }}
{{- $source := dict "secretKeyRef" (dict "name" (print (include "powerplan.name" .) "-prometheus-url") "key" "url") }}
{{- $env = append $env (dict "name" "POWERPLAN_PROMETHEUS_URL" "valueFrom" $source) }}
{{- end }}
{{- if (.Values.serverPools).enabled }}
{{- /* So that it never switches off the server that it runs on. */}}
{{- $env = append $env (dict "name" "NODE_NAME" "valueFrom" (dict "fieldRef" (dict "fieldPath" "spec.nodeName"))) }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "powerplan.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "powerplan.selectorLabels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- $annotations := deepCopy .Values.podAnnotations }}
      {{- with .Values.extraKinds }}
      {{- /* The operator reads the file once, so a change must replace the pods. */}}
      {{- $_ := set $annotations "checksum/kinds" (toYaml . | sha256sum) }}
      {{- end }}
      {{- with $prometheus.hiddenURL }}
      {{- /* A change must replace the pods. The sum is cut short, to say little of a password. */}}
      {{- $_ := set $annotations "checksum/prometheus-url" (sha256sum . | trunc 6) }}
      {{- end }}
      {{- with $annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "powerplan.name" . }}
      # A Service named powerplan would otherwise set POWERPLAN_* variables, where the operator looks for settings.
      enableServiceLinks: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $key, $value := pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "powerplan.selectorLabels" $ | nindent 14 }}
        {{- end }}
      containers:
        - name: operator
          image: {{ include "powerplan.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            {{- /* One Lease for the life of the release, so that old and new pods never both lead in an upgrade. */}}
            - --shard={{ .Release.Name }}
            - --metrics-address=0.0.0.0:8080
            - --health-address=0.0.0.0:8081
            - --workers={{ .Values.workers }}
            - --log-format={{ .Values.logFormat }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.namespaces }}
            - --namespace={{ . }}
            {{- end }}
            {{- with .Values.selector }}
            - {{ print "--selector=" . | quote }}
            {{- end }}
            {{- range .Values.allowClusterScoped }}
            - --allow-cluster-scoped={{ . }}
            {{- end }}
            {{- range $namespace, $_ := (.Values.pods).kubeconfigSecrets }}
            - --allow-kubeconfig-secrets={{ $namespace }}
            {{- end }}
            {{- if (.Values.serverPools).enabled }}
            - --server-pools
            {{- end }}
            {{- range $prometheus.args }}
            - {{ quote . }}
            {{- end }}
            {{- if .Values.extraKinds }}
            - --kinds-file=/etc/powerplan/kinds/kinds.yaml
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- with $env }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          startupProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 10
            timeoutSeconds: 10
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- range $name, $_ := $prometheus.secrets }}
            - {name: {{ $name }}, mountPath: /etc/powerplan/{{ $name }}, readOnly: true}
            {{- end }}
            {{- if .Values.extraKinds }}
            - {name: kinds, mountPath: /etc/powerplan/kinds, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
        {{- with .Values.extraContainers }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 16Mi}
        {{- range $name, $secret := $prometheus.secrets }}
        - name: {{ $name }}
          secret: {{ toJson $secret }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
        {{- if .Values.extraKinds }}
        - name: kinds
          configMap: {name: {{ include "powerplan.name" . }}}
        {{- end }}
{{- if gt (int .Values.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "powerplan.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "powerplan.selectorLabels" . | nindent 6 }}
{{- end }}
{{- with .Values.extraKinds }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "powerplan.metadata" $ | nindent 2 }}
data:
  kinds.yaml: {{ toYaml . | quote }}
{{- end }}
{{- with $prometheus.hiddenURL }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "powerplan.name" $ }}-prometheus-url
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "powerplan.labels" $ | nindent 4 }}
data:
  url: {{ b64enc . | quote }}
{{- end }}
