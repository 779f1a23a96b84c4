apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: admits them set to false
    object: ../../manifests/good-pod.yaml
    patch:
      spec: {hostNetwork: false, hostPID: false}
    expect:
      allowed: true

  - name: names each shared namespace
    object: ../../manifests/good-pod.yaml
    patch:
      spec: {hostNetwork: true, hostPID: true, hostIPC: true}
    expect:
      message:
        - 'spec.hostNetwork'
        - 'spec.hostPID'
        - 'spec.hostIPC'
