apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits matching labels
    object: {apiVersion: v1, kind: Namespace, metadata: {name: shop, labels: {team: shop, environment: dev}}}
    expect:
      warnings: []

  - name: names each missing label
    object: ../manifests/deployment.yaml
    expect:
      message:
        - 'metadata.labels.team: the label team is required'
        - 'metadata.labels.environment'

  - name: matches the whole value
    object: {apiVersion: v1, kind: Namespace, metadata: {name: shop, labels: {team: shop, environment: devops}}}
    expect:
      message: 'must match dev|staging|production'

  - name: only warns of an old object that never had them
    object: ../manifests/deployment.yaml
    operation: UPDATE
    patch:
      spec: {replicas: 3}
    expect:
      warnings: [the label team is required]

  - name: denies removing one
    object: {apiVersion: v1, kind: Namespace, metadata: {name: shop, labels: {team: shop, environment: dev}}}
    operation: UPDATE
    patch:
      metadata: {labels: {team: null}}
    expect:
      message: 'the label team'
