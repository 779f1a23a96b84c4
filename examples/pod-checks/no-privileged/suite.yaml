apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: admits privileged set to false
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, securityContext: {privileged: false}}
    expect:
      allowed: true

  - name: denies a privileged container
    object: ../../manifests/privileged-pod.yaml
    expect:
      message: 'spec.containers[0].securityContext.privileged: container shell must not be privileged'

  - name: denies a privileged init container
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1", securityContext: {privileged: true}}
    expect:
      message: 'container setup must not be privileged'

  - name: denies a privileged ephemeral container
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: "registry.example/tool:1", securityContext: {privileged: true}}
    expect:
      message: 'container debugger must not be privileged'

  - name: lets an old privileged pod report its status
    object: ../../manifests/privileged-pod.yaml
    operation: UPDATE
    subresource: status
    patch:
      status: {phase: Running}
    expect:
      allowed: true

  - name: lets an old privileged pod's finalizers change
    object: ../../manifests/privileged-pod.yaml
    operation: UPDATE
    patch:
      metadata: {finalizers: [example.com/cleanup]}
    expect:
      allowed: true

  - name: denies a new image for an old privileged pod
    object: ../../manifests/privileged-pod.yaml
    operation: UPDATE
    patch:
      spec:
        containers:
          - {name: shell, image: "registry.example/tool:1"}
    expect:
      message: 'must not be privileged'

  - name: denies a Deployment's privileged template
    object: ../../manifests/deployment.yaml
    patch:
      spec:
        template:
          spec:
            containers:
              - {name: nginx, securityContext: {privileged: true}}
    expect:
      message: 'container nginx must not be privileged'
