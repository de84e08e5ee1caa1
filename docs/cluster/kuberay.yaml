# A Ray cluster on Kubernetes, for the KubeRay operator. Build the image from the Dockerfile beside this file.
#
#   kubectl create secret generic mgsbpso-token --from-literal=token="$(ray get-auth-token --generate)"
#   kubectl apply --filename docs/cluster/kuberay.yaml
#   kubectl port-forward service/mgsbpso-head-svc 8265

apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: mgsbpso
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2 # needs KubeRay 1.4 or later
    idleTimeoutSeconds: 900 # a new pod compiles the kernels, so keep the old ones between jobs
    env: &environment
      - { name: RAY_AUTH_MODE, value: token }
      - { name: RAY_AUTH_TOKEN, valueFrom: { secretKeyRef: { name: mgsbpso-token, key: token } } }
      - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
  headGroupSpec:
    serviceType: ClusterIP # the dashboard is reached from inside Kubernetes only
    rayStartParams: { num-cpus: "0" }
    template:
      spec:
        initContainers: &warm
          # Kernels are compiled for the CPU that runs them, so this cannot be done in the image.
          - name: compile-kernels
            image: &image registry.example/mgsbpso:0.6.0
            command:
              - sh
              - -c
              - >-
                mgsbpso solve demo --max-assets 5 --executor local --out /tmp/exact &&
                mgsbpso solve demo --inner mgpso --executor local --out /tmp/mgpso
            volumeMounts: &cache [{ name: cache, mountPath: /home/mgsbpso/.cache }]
        containers:
          - name: ray-head
            image: *image
            env: *environment
            volumeMounts: *cache
            resources: { limits: { cpu: 2, memory: 8Gi } }
        volumes: &volumes [{ name: cache, emptyDir: {} }]
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 8
      rayStartParams: {}
      template:
        spec:
          initContainers: *warm
          containers:
            - name: ray-worker
              image: *image
              env: *environment
              volumeMounts: *cache
              resources: { limits: { cpu: 8, memory: 16Gi } }
          volumes: *volumes
