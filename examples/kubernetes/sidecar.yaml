# The demo with the gateway beside it in one pod, for Kubernetes 1.30 or later.
# Build both images, and put in the names under which your cluster finds them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: demo
spec:
  # Each pod of the demo has a database of its own. With a shared database, add replicas freely.
  replicas: 1
  selector:
    matchLabels: { app: demo }
  template:
    metadata:
      labels: { app: demo }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "4000"
    spec:
      # 5 s of the gateway's preStop, 25 s of drainSeconds, and 10 s for the application to stop.
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: application
          image: restless-graphql-demo:0.3.0
          readinessProbe:
            httpGet: { path: /api/team/1, port: 5000 }
          livenessProbe:
            tcpSocket: { port: 5000 }
            initialDelaySeconds: 30
          lifecycle:
            # All containers are told to stop at once, and the gateway needs this one while it drains.
            preStop:
              sleep: { seconds: 30 }
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }

        - name: gateway
          image: restless-graphql:0.3.0
          env:
            - { name: RESTLESS_GRAPHQL_UPSTREAM, value: "http://127.0.0.1:5000" }
            - { name: RESTLESS_GRAPHQL_DRAIN_SECONDS, value: "25" }
            # Leaves room under the memory limit for buffers, which are outside the heap.
            - { name: NODE_OPTIONS, value: --max-old-space-size=256 }
          ports:
            - { name: graphql, containerPort: 4000 }
          startupProbe:
            httpGet: { path: /healthz, port: graphql }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: graphql }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: graphql }
            timeoutSeconds: 5
          lifecycle:
            # SIGTERM closes the port at once, so wait until the Service has stopped sending.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 250m, memory: 640Mi }
            limits: { memory: 640Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: scratch, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: demo-graphql
spec:
  selector: { app: demo }
  ports:
    - { name: http, port: 80, targetPort: graphql }
