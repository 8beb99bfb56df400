# Rendered from charts/powerplan by `make generate`. Do not edit.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: powerplan
  namespace: powerplan-system
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: powerplan
      app.kubernetes.io/instance: powerplan
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: powerplan
  namespace: powerplan-system
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/version: 0.1.0
  name: powerplan
rules:
- apiGroups:
  - powerplan.io
  resources:
  - powerplans
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - powerplan.io
  resources:
  - powerplans/status
  verbs:
  - patch
- apiGroups:
  - ''
  resources:
  - configmaps
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - ''
  resources:
  - events
  verbs:
  - create
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinedeployments
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinedeployments/scale
  verbs:
  - patch
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinepools
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinepools/scale
  verbs:
  - patch
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinesets
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - cluster.x-k8s.io
  resources:
  - machinesets/scale
  verbs:
  - patch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: powerplan-view
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
- apiGroups:
  - powerplan.io
  resources:
  - powerplans
  verbs:
  - get
  - list
  - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: powerplan-edit
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
rules:
- apiGroups:
  - powerplan.io
  resources:
  - powerplans
  verbs:
  - get
  - list
  - watch
  - create
  - update
  - patch
  - delete
  - deletecollection
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  labels:
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/version: 0.1.0
  name: powerplan
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: powerplan
subjects:
- kind: ServiceAccount
  name: powerplan
  namespace: powerplan-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  labels:
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/version: 0.1.0
  name: powerplan-lease
  namespace: powerplan-system
rules:
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  verbs:
  - create
- apiGroups:
  - coordination.k8s.io
  resourceNames:
  - powerplan-powerplan
  resources:
  - leases
  verbs:
  - get
  - update
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  labels:
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/version: 0.1.0
  name: powerplan-lease
  namespace: powerplan-system
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: powerplan-lease
subjects:
- kind: ServiceAccount
  name: powerplan
  namespace: powerplan-system
---
apiVersion: v1
kind: Service
metadata:
  name: powerplan
  namespace: powerplan-system
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
  ports:
  - name: metrics
    port: 8080
    targetPort: metrics
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: powerplan
  namespace: powerplan-system
  labels:
    app.kubernetes.io/name: powerplan
    app.kubernetes.io/instance: powerplan
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: powerplan
      app.kubernetes.io/instance: powerplan
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: powerplan
        app.kubernetes.io/name: powerplan
    spec:
      serviceAccountName: powerplan
      enableServiceLinks: false
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: powerplan
            app.kubernetes.io/instance: powerplan
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: powerplan
            app.kubernetes.io/instance: powerplan
      containers:
      - name: operator
        image: build-it-first.invalid/powerplan:0.1.0
        imagePullPolicy: IfNotPresent
        args:
        - run
        - --shard=powerplan
        - --metrics-address=0.0.0.0:8080
        - --health-address=0.0.0.0:8081
        - --workers=2
        - --log-format=json
        - --log-level=info
        ports:
        - name: metrics
          containerPort: 8080
        - name: health
          containerPort: 8081
        startupProbe:
          httpGet:
            path: /healthz
            port: health
          periodSeconds: 2
          timeoutSeconds: 2
          failureThreshold: 60
        livenessProbe:
          httpGet:
            path: /healthz
            port: health
          periodSeconds: 20
          timeoutSeconds: 10
        readinessProbe:
          httpGet:
            path: /healthz
            port: health
          periodSeconds: 10
          timeoutSeconds: 10
        resources:
          limits:
            memory: 1Gi
          requests:
            cpu: 100m
            memory: 256Mi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
            - ALL
        volumeMounts:
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: tmp
        emptyDir:
          medium: Memory
          sizeLimit: 16Mi
