# Set the image to your own build, and make the secret first:
#   kubectl create secret generic gatepost --from-literal=DATABASE_URL=... --from-literal=GATEPOST_JWT_SECRET=...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gatepost
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: gatepost }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gatepost }
    spec:
      automountServiceAccountToken: false
      # Otherwise the Service below would put variables named GATEPOST_* into the container.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: gatepost }
      containers:
        - name: gatepost
          image: gatepost:0.1.0
          ports:
            - { name: http, containerPort: 7467 }
          envFrom:
            - secretRef: { name: gatepost }
          env:
            - { name: GATEPOST_SHUTDOWN_DELAY_MS, value: "5000" }
          # The port opens only once the policy is loaded.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          # Not /readyz: a restart does not bring a database back.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: gatepost
spec:
  selector: { app.kubernetes.io/name: gatepost }
  ports:
    - { name: http, port: 7467, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gatepost
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: gatepost }
