apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: inject-sidecar
spec:
  module:
    wasm: plugin.wasm
  namespaceSelector:
    matchLabels: {sidecar.example.com/inject: enabled}
  objectSelector:
    matchExpressions:
      - {key: sidecar.example.com/inject, operator: NotIn, values: [disabled]}
  settings:
    container:
      name: proxy
      image: registry.example/proxy:1.4
      resources:
        limits: {cpu: 200m, memory: 64Mi}
      securityContext:
        runAsNonRoot: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: proxy-run, mountPath: /run/proxy}
    volumes:
      - name: proxy-run
        emptyDir: {}
