apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: denies a hostPort
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, ports: [{containerPort: 80, hostPort: 80}]}
    expect:
      message: 'spec.containers[0].ports[0].hostPort: container app must not use a hostPort'

  - name: denies one on an init container
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: setup, image: "registry.example/tool:1", ports: [{containerPort: 80, hostPort: 80}]}
    expect:
      message: 'container setup'

  - name: denies the ports of a pod on the node's network
    object: ../../manifests/good-pod.yaml
    patch:
      spec: {hostNetwork: true}
    expect:
      message: 'hostPort'
