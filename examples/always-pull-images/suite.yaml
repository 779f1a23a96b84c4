apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: sets Always on containers and image volumes
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1", imagePullPolicy: Never}
        volumes:
          - {name: model, image: {reference: "registry.example/model:1"}}
    expect:
      contains:
        spec:
          initContainers:
            - {name: setup, imagePullPolicy: Always}
          containers:
            - {name: app, imagePullPolicy: Always}
          volumes:
            - {name: model, image: {pullPolicy: Always}}

  - name: sets it on a new ephemeral container alone
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    subresource: ephemeralcontainers
    patch:
      spec:
        ephemeralContainers:
          - {name: debugger, image: "registry.example/tool:1"}
    expect:
      contains:
        spec:
          containers:
            - {name: app, imagePullPolicy: IfNotPresent}
          ephemeralContainers:
            - {name: debugger, imagePullPolicy: Always}

  - name: leaves an update with no new image
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    patch:
      metadata: {labels: {tier: web}}
    expect:
      unchanged: true

  - name: denies a new image that an old pod would not pull
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    patch:
      spec:
        containers:
          - {name: app, image: "registry.example/tool:1"}
    expect:
      message: 'spec.containers[0].imagePullPolicy: must be Always'
