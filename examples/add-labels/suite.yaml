apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: adds what is missing and keeps the rest
    object: ../manifests/good-pod.yaml
    expect:
      contains:
        metadata:
          labels: {app: web, team: shop, app.kubernetes.io/managed-by: usher}

  - name: creates the labels of a pod that has none
    object: ../manifests/good-pod.yaml
    patch:
      metadata: {labels: null}
    expect:
      contains:
        metadata:
          labels: {team: unassigned, app.kubernetes.io/managed-by: usher}

  - name: leaves housekeeping alone
    object: ../manifests/good-pod.yaml
    operation: UPDATE
    patch:
      metadata: {finalizers: [example.com/cleanup]}
    expect:
      unchanged: true
---
apiVersion: usher.dev/v1
kind: Suite
metadata:
  name: overwrite-labels
policies:
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: overwrite-labels}
    spec:
      module: {wasm: plugin.wasm}
      settings: {labels: {team: platform}, overwrite: true}
cases:
  - name: replaces a value
    object: ../manifests/good-pod.yaml
    expect:
      contains:
        metadata:
          labels: {team: platform}
