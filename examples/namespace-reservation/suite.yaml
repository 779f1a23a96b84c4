apiVersion: usher.dev/v1
kind: Suite
state:
  - crd.yaml
  - {apiVersion: online.openshift.io/v1alpha1, kind: NamespaceReservation, metadata: {name: billing}}
cases:
  - name: admits a free name
    object: {apiVersion: v1, kind: Namespace, metadata: {name: shop}}
    expect:
      allowed: true

  - name: denies a reserved name
    object: {apiVersion: v1, kind: Namespace, metadata: {name: billing}}
    expect:
      message: '"billing" is reserved'

  - name: matches whole names only
    object: {apiVersion: v1, kind: Namespace, metadata: {name: billing-test}}
    expect:
      allowed: true

  - name: denies a project request
    object: {apiVersion: project.openshift.io/v1, kind: ProjectRequest, metadata: {name: billing}}
    expect:
      message: '"billing" is reserved'

  - name: lets an existing namespace be updated
    object: {apiVersion: v1, kind: Namespace, metadata: {name: billing}}
    operation: UPDATE
    patch:
      metadata: {labels: {team: billing}}
    expect:
      allowed: true
