# Values for 300 students, for version 4 of the Zero to JupyterHub chart.
# NOT RUN: no cluster has been started from this file. Its sizes come from the class benchmark.
# docs/hosting.md says what to fill in, and how to build the image.

hub:
  # The class, and a margin for staff.
  activeServerLimit: 330
  concurrentSpawnLimit: 100
  resources:
    requests: { cpu: 500m, memory: 1Gi }
  config:
    # The chart's default lets anyone in with any password. This lets nobody in, until you name your own.
    JupyterHub:
      authenticator_class: "null"

proxy:
  service:
    # Reachable inside the cluster only, until you set up HTTPS.
    type: ClusterIP
  chp:
    resources:
      # Every picture passes through the proxy.
      requests: { cpu: "1", memory: 512Mi }

singleuser:
  image:
    name: FILL-IN
    tag: FILL-IN
  # The image starts in the repository's folder. The lessons are copied home, and never over a student's work.
  cmd: ["/bin/sh", "-c", 'cd; epiwidgets lessons; exec jupyterhub-singleuser "$@"', "sh"]
  defaultUrl: /lab/tree/epiwidgets-lessons/00-start-here.ipynb
  # The guarantee holds a server and two lessons. The limit also holds the largest case file.
  memory: { guarantee: 768M, limit: 2G }
  cpu: { guarantee: 0.1, limit: 2 }
  storage:
    capacity: 2Gi
  extraEnv:
    OMP_NUM_THREADS: "1"
    OPENBLAS_NUM_THREADS: "1"
    PYDEVD_DISABLE_FILE_VALIDATION: "1"
  extraFiles:
    idle-kernels:
      mountPath: /etc/jupyter/jupyter_server_config.json
      data:
        MappingKernelManager: { cull_idle_timeout: 5400, cull_connected: true }

cull:
  timeout: 7200

scheduling:
  podPriority:
    enabled: true
  # Room for 30 arrivals while the cluster adds a node.
  userPlaceholder:
    replicas: 30
