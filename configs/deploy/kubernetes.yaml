# Workers, the live page and the notifier, for a Kafka cluster that you already have. See docs/deploying.md.
# Set the three images and `bootstrap_servers`, and create the secret `stream-damex`, before you apply this.

apiVersion: v1
kind: ConfigMap
metadata:
  name: stream-damex
data:
  production.toml: |
    bootstrap_servers = "kafka:9092"
    input_topic = "telemetry"
    group = "stream-damex"
    # The memory below holds this many assets of 20 sensors.
    max_assets = 2000
    metrics_port = 9464
    log_format = "json"

    [kafka]
    compression.type = "lz4"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-damex-worker
spec:
  # Up to one for each partition of the input topic.
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      # On SIGTERM a worker finishes its commit and spends up to 15 seconds saving models.
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: config, configMap: {name: stream-damex}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: worker
          image: stream-damex
          args: [run, --config=/etc/stream-damex/production.toml]
          envFrom: [{secretRef: {name: stream-damex}}]
          volumeMounts:
            - {name: config, mountPath: /etc/stream-damex, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          ports: [{name: metrics, containerPort: 9464}]
          # A long restore fails /readyz and not /healthz, so the worker is left to finish it.
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 2, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 5}
          resources: {requests: {cpu: "1", memory: 3Gi}, limits: {memory: 3Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-damex-page
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: page}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: page}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: config, configMap: {name: stream-damex}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: page
          image: stream-damex
          args: [serve, --config=/etc/stream-damex/production.toml]
          envFrom: [{secretRef: {name: stream-damex}}]
          volumeMounts:
            - {name: config, mountPath: /etc/stream-damex, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          ports: [{name: http, containerPort: 8050}]
          # Every request needs the token, so the probe only connects.
          readinessProbe: {tcpSocket: {port: http}}
          resources: {requests: {cpu: 500m, memory: 3Gi}, limits: {memory: 3Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: stream-damex-page
spec:
  selector: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: page}
  ports: [{name: http, port: 8050, targetPort: http}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-damex-notifier
spec:
  # Two notifiers would each send everything, so the old one stops before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: notifier}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stream-damex, app.kubernetes.io/component: notifier}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: config, configMap: {name: stream-damex}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: notifier
          image: stream-damex
          args: [notify, --config=/etc/stream-damex/production.toml]
          envFrom: [{secretRef: {name: stream-damex}}]
          volumeMounts:
            - {name: config, mountPath: /etc/stream-damex, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 1Gi}}
