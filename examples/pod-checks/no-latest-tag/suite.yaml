apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: denies latest
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example/web:latest"}
    expect:
      message: 'must have a digest, or a tag other than latest'

  - name: denies no tag
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example/web"}
    expect:
      message: 'must have a digest, or a tag other than latest'

  - name: does not take a registry's port for a tag
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example:5000/web"}
    expect:
      message: 'must have a digest, or a tag other than latest'

  - name: admits a tag after a port
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example:5000/web:1"}
    expect:
      allowed: true

  - name: admits a digest
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example/web@sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"}
    expect:
      allowed: true

  - name: admits latest with a digest
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "web:latest@sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"}
    expect:
      allowed: true

  - name: denies an init container's image
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: busybox}
    expect:
      message: 'spec.initContainers[0].image'

  - name: denies an ephemeral container's image
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: busybox}
    expect:
      message: 'spec.ephemeralContainers[0].image'
