apiVersion: usher.dev/v1
kind: Suite
state:
  - apiVersion: v1
    kind: Namespace
    metadata: {name: shop, labels: {sidecar.example.com/inject: enabled}}
cases:
  - name: adds the proxy and its volume
    object: ../manifests/good-pod.yaml
    expect:
      audit: {inject-sidecar.injected: proxy}
      contains:
        spec:
          initContainers:
            - {name: proxy, image: "registry.example/proxy:1.4", restartPolicy: Always}
          volumes:
            - {name: proxy-run, emptyDir: {}}

  - name: keeps the pod's own init container and volume
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1"}
        volumes:
          - {name: proxy-run, emptyDir: {medium: Memory}}
    expect:
      contains:
        spec:
          initContainers:
            - {name: proxy}
            - {name: setup}
          volumes:
            - {name: proxy-run, emptyDir: {medium: Memory}}

  - name: leaves a pod that brings its own
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: proxy, image: "registry.example/tool:1"}
    expect:
      unchanged: true

  - name: leaves a pod that opts out
    object: ../manifests/good-pod.yaml
    patch:
      metadata: {labels: {sidecar.example.com/inject: disabled}}
    expect:
      unchanged: true

  - name: leaves other namespaces
    object: ../manifests/good-pod.yaml
    patch:
      metadata: {namespace: blog}
    expect:
      unchanged: true

  - name: leaves a running pod
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    patch:
      metadata: {labels: {tier: web}}
    expect:
      unchanged: true
---
apiVersion: usher.dev/v1
kind: Suite
metadata:
  name: inject-last
policies:
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: inject-last}
    spec:
      module: {wasm: plugin.wasm}
      settings: {placement: containers, container: {name: logs, image: "registry.example/tool:1"}}
cases:
  - name: adds an ordinary container
    object: ../manifests/good-pod.yaml
    expect:
      contains:
        spec:
          initContainers: null
          containers:
            - {name: app}
            - {name: logs, restartPolicy: null}
