apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: names each missing label
    object: ../../manifests/good-pod.yaml
    patch:
      metadata: {labels: null}
    expect:
      message:
        - 'metadata.labels.app: the pod needs the label app'
        - 'the pod needs the label team'

  - name: denies an empty label
    object: ../../manifests/good-pod.yaml
    patch:
      metadata: {labels: {team: ""}}
    expect:
      message: 'the label team'

  - name: denies removing a label later
    object: ../../manifests/good-pod.yaml
    operation: UPDATE
    patch:
      metadata: {labels: {team: null}}
    expect:
      message: 'the label team'
