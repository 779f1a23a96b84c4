apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: leaves a pod within bounds
    object: ../manifests/good-pod.yaml
    expect:
      unchanged: true

  - name: fills in defaults and says so
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: null}
    expect:
      contains:
        metadata:
          annotations:
            container-limits.usher.dev/defaulted: cpu limit of app, memory limit of app, cpu request of app, memory request of app
        spec:
          containers:
            - name: app
              resources:
                limits: {cpu: 500m, memory: 256Mi}
                requests: {cpu: 100m, memory: 128Mi}

  - name: denies too little
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {requests: {cpu: 9m}}}
    expect:
      message: 'spec.containers[0].resources.requests.cpu: container app: the cpu request must be at least 10m'

  - name: compares amounts, not text
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {cpu: 4000m, memory: 8192Mi}}}
    expect:
      allowed: true

  - name: denies too much
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {memory: 8193Mi}}}
    expect:
      message: 'the memory limit must be set, and at most 8Gi'

  - name: admits a limit of exactly the ratio
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {requests: {memory: 64Mi}}}
    expect:
      allowed: true

  - name: denies one above it
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        containers:
          - {name: app, resources: {requests: {memory: 63Mi}}}
    expect:
      message: 'the memory limit must be at most 4 times the request'

  - name: denies a resize past the most
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    subresource: resize
    patch:
      spec:
        containers:
          - {name: app, resources: {limits: {cpu: 5}}}
    expect:
      message: 'at most 4'

  - name: counts init containers one at a time
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: first, image: "registry.example/tool:1", resources: {limits: {cpu: 4}}}
          - {name: second, image: "registry.example/tool:1", resources: {limits: {cpu: 4}}}
          - {name: third, image: "registry.example/tool:1", resources: {limits: {cpu: 4}}}
    expect:
      allowed: true

  - name: counts sidecars along with the rest
    object: ../manifests/good-pod.yaml
    patch:
      spec:
        initContainers:
          - {name: proxy, image: "registry.example/tool:1", resources: {limits: {cpu: 4}}, restartPolicy: Always}
          - {name: logs, image: "registry.example/tool:1", resources: {limits: {cpu: 4}}, restartPolicy: Always}
    expect:
      message: 'the pod in all: the cpu limit must be set, and at most 8'

  - name: counts the pod's own limit instead of the sum
    object: ../manifests/good-pod.yaml
    patch:
      spec: {resources: {limits: {cpu: 9}}}
    expect:
      message: 'the pod in all'

  - name: leaves a claim at its bound
    object: claim.yaml
    expect:
      unchanged: true

  - name: denies a small claim
    object: claim.yaml
    patch:
      spec: {resources: {requests: {storage: 1G}}}
    expect:
      message: 'spec.resources.requests.storage: must be at least 1Gi'

  - name: denies growing a claim past its bound
    operation: UPDATE
    object: claim.yaml
    patch:
      spec: {resources: {requests: {storage: 1Ti}}}
    expect:
      message: 'at most 500Gi'
