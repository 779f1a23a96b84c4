apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: adds the constraints and nothing else
    object: ../manifests/deployment.yaml
    expect:
      contains:
        status: null
        spec:
          template:
            spec:
              containers:
                - {name: nginx, resources: null}
              topologySpreadConstraints:
                - {topologyKey: topology.kubernetes.io/zone, maxSkew: 1, labelSelector: {matchLabels: {app: blog}}}
                - {topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway}

  - name: keeps the Deployment's own
    object: ../manifests/deployment.yaml
    patch:
      spec:
        template:
          spec:
            topologySpreadConstraints:
              - {topologyKey: kubernetes.io/hostname, maxSkew: 3, whenUnsatisfiable: DoNotSchedule}
    expect:
      contains:
        spec:
          template:
            spec:
              topologySpreadConstraints:
                - {topologyKey: kubernetes.io/hostname, maxSkew: 3}
                - {topologyKey: topology.kubernetes.io/zone}

  - name: starts no rollout when an old Deployment is scaled
    object: ../manifests/deployment.yaml
    operation: UPDATE
    patch:
      spec: {replicas: 5}
    expect:
      unchanged: true
