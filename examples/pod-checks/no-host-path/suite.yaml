apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: admits a good pod
    object: ../../manifests/good-pod.yaml
    expect:
      allowed: true

  - name: admits other volumes
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        volumes:
          - {name: cache, emptyDir: {}}
    expect:
      allowed: true

  - name: denies a hostPath
    object: ../../manifests/good-pod.yaml
    patch:
      spec:
        volumes:
          - {name: cache, emptyDir: {}}
          - {name: root, hostPath: {path: /}}
    expect:
      message: 'spec.volumes[1].hostPath: volume root must not be a hostPath'
