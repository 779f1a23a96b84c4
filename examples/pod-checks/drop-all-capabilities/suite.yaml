apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: admits ALL among others
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, securityContext: {capabilities: {drop: [NET_RAW, ALL]}}}
    expect:
      allowed: true

  - name: denies dropping only some
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, securityContext: {capabilities: {drop: [NET_RAW]}}}
    expect:
      message: 'spec.containers[0].securityContext.capabilities.drop: container app must drop ALL'

  - name: denies an init container with no securityContext
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1"}
    expect:
      message: 'spec.initContainers[0].securityContext.capabilities.drop'

  - name: denies an ephemeral container
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: "registry.example/tool:1"}
    expect:
      message: 'container debugger'
