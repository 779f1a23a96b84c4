apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: denies a pod that does not say
    object: ../../manifests/good-pod.yaml
    patch:
      spec: {securityContext: null}
    expect:
      message: 'spec.containers[0].securityContext.runAsNonRoot: container app must have runAsNonRoot: true'

  - name: denies a container that overrides the pod
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, securityContext: {runAsNonRoot: false}}
    expect:
      message: 'container app'

  - name: admits a container that overrides the pod the other way
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        securityContext: {runAsNonRoot: false}
        containers:
          - {name: app, securityContext: {runAsNonRoot: true}}
    expect:
      allowed: true

  - name: admits an init container that inherits it
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1"}
    expect:
      allowed: true

  - name: denies an ephemeral container that overrides the pod
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: "registry.example/tool:1", securityContext: {runAsNonRoot: false}}
    expect:
      message: 'container debugger'
