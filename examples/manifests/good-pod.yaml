# Passes all of ../pod-checks.
apiVersion: v1
kind: Pod
metadata:
  name: web
  namespace: shop
  labels: {app: web, team: shop}
spec:
  securityContext:
    runAsNonRoot: true
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: app
      image: registry.example/web:1.2
      ports:
        - containerPort: 8080
      resources:
        limits: {cpu: 500m, memory: 256Mi}
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
