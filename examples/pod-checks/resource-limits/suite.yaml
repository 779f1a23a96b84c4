apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: denies a missing limit
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {memory: null}}}
    expect:
      message: 'spec.containers[0].resources.limits.memory: container app needs a memory limit'

  - name: denies a limit of zero
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {cpu: "0"}}}
    expect:
      message: 'needs a cpu limit'

  - name: denies an init container with none
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1"}
    expect:
      message:
        - 'container setup needs a cpu limit'
        - 'container setup needs a memory limit'

  - name: admits limits on the whole pod
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        resources: {limits: {cpu: 1, memory: 1Gi}}
        containers:
          - {name: app, resources: null}
    expect:
      allowed: true

  - name: denies a resize that removes one
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: resize
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {cpu: null}}}
    expect:
      message: 'needs a cpu limit'

  - name: admits an ephemeral container, which cannot have any
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: "registry.example/tool:1"}
    expect:
      allowed: true
