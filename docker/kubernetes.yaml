# Push the image to your registry and name it below, then:
#   kubectl create secret generic digitline \
#     --from-literal=DIGITLINE_API_KEYS=$(openssl rand -hex 24)
#   kubectl apply -f docker/kubernetes.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: digitline
spec:
  replicas: 2
  selector:
    matchLabels: {app: digitline}
  template:
    metadata:
      labels: {app: digitline}
    spec:
      # Service links would set DIGITLINE_PORT to "tcp://...", which the service reads as a setting.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 80 # the pause below, the shutdown timeout, and a little more
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: digitline
          image: digitline:latest
          imagePullPolicy: IfNotPresent
          envFrom:
            - secretRef: {name: digitline}
          env:
            - {name: DIGITLINE_STORE, value: "redis://digitline-redis:6379"}
          ports:
            - {name: http, containerPort: 8000}
          # A whole core and no CPU limit: throttling would delay every call's result.
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 1Gi}
          # Without store=false, losing Redis would take every pod out of service at once.
          readinessProbe:
            httpGet: {path: "/healthz?store=false", port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: "/healthz?store=false", port: http}
            initialDelaySeconds: 15
            timeoutSeconds: 5
          lifecycle:
            preStop: # new calls stop being routed here before the service starts refusing them
              exec: {command: [sleep, "5"]}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {medium: Memory}}
---
apiVersion: v1
kind: Service
metadata:
  name: digitline
spec:
  selector: {app: digitline}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: digitline-redis
spec:
  replicas: 1
  selector:
    matchLabels: {app: digitline-redis}
  template:
    metadata:
      labels: {app: digitline-redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999}
      containers:
        - name: redis
          image: redis:7-alpine
          args: [redis-server, --save, "", --appendonly, "no"] # results stay off the disk
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: digitline-redis
spec:
  selector: {app: digitline-redis}
  ports:
    - {name: redis, port: 6379}
---
# Redis has no password here, so only the service may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: digitline-redis
spec:
  podSelector:
    matchLabels: {app: digitline-redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: digitline}
