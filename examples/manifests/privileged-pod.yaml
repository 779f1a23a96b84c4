# Breaks one of ../pod-checks, no-privileged, and every restricted SCC.
apiVersion: v1
kind: Pod
metadata:
  name: debug
  namespace: shop
  labels: {app: debug, team: shop}
spec:
  securityContext:
    runAsNonRoot: true
  containers:
    - name: shell
      image: registry.example/toolbox:3.1
      resources:
        limits: {cpu: 500m, memory: 256Mi}
      securityContext:
        privileged: true
        capabilities: {drop: [ALL]}
