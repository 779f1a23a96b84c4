apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: denies an image with no registry
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "nginx:1.27"}
    expect:
      message: 'spec.containers[0].image: image nginx:1.27 must come from registry.example/'

  - name: denies a host that only starts the same
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example.net/web:1"}
    expect:
      message: 'must come from registry.example/'

  - name: denies another port
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example:5000/web:1"}
    expect:
      message: 'must come from registry.example/'

  - name: denies the name further along
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, image: "other.example/registry.example/web:1"}
    expect:
      message: 'must come from registry.example/'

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

  - name: denies an image volume
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        volumes:
          - {name: model, image: {reference: other.example/model}}
    expect:
      message: 'spec.volumes[0].image.reference'
