apiVersion: usher.dev/v1
kind: Suite
state:
  - apiVersion: rbac.authorization.k8s.io/v1
    kind: Role
    metadata: {name: dba, namespace: shop}
    rules:
      - {apiGroups: [db.example.com], resources: [databases], verbs: [unprotect]}
  - apiVersion: rbac.authorization.k8s.io/v1
    kind: RoleBinding
    metadata: {name: dba, namespace: shop}
    roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: dba}
    subjects:
      - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: dba}
cases:
  - name: admits a sound database
    object: database.yaml
    expect:
      warnings: []

  - name: denies more standbys than there are
    object: database.yaml
    patch:
      spec: {synchronousStandbys: 3}
    expect:
      message: 'spec.synchronousStandbys: must be less than replicas, which is 3'

  - name: denies a backup to nowhere
    object: database.yaml
    patch:
      spec: {backup: {schedule: "@daily"}}
    expect:
      message: 'spec.backup.destination: is required with a schedule'

  - name: denies a size that is none
    object: database.yaml
    patch:
      spec: {storage: lots}
    expect:
      message: '"lots" is not a quantity'

  - name: warns of two replicas
    object: database.yaml
    patch:
      spec: {replicas: 2}
    expect:
      warnings: [cannot elect a leader]

  - name: lets storage grow
    object: database.yaml
    operation: UPDATE
    patch:
      spec: {storage: 1Ti}
    expect:
      allowed: true

  - name: denies a new engine and less storage
    object: database.yaml
    operation: UPDATE
    patch:
      spec: {engine: mysql, storage: 100G}
    expect:
      message:
        - 'spec.engine: cannot change from postgres'
        - 'spec.storage: cannot shrink from 100Gi'

  - name: denies deleting a protected database
    oldObject: database.yaml
    expect:
      message: 'the database is protected'

  - name: denies unprotecting it without the right
    object: database.yaml
    operation: UPDATE
    patch:
      spec: {deletionProtection: false}
    expect:
      message: 'needs the verb unprotect'

  - name: lets an administrator unprotect it
    object: database.yaml
    operation: UPDATE
    user: {name: admin, groups: [dba]}
    patch:
      spec: {deletionProtection: false}
    expect:
      allowed: true
