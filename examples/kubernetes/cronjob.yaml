# A daily drift check. A failed job has exit code 2 for drift and 1 for an error.
#
#   kubectl create configmap idschema --from-file=idschema.yaml
#   kubectl create configmap idschema-domain --from-literal=IDSCHEMA_URL=...
#
# It signs in as its service account, with no stored secret. That needs an enhanced cluster of OKE,
# and the role Identity Domain Administrator for the workload. In any other cluster, set
# IDSCHEMA_CLIENT_ID and IDSCHEMA_CLIENT_SECRET from a secret in place of IDSCHEMA_OCI_AUTH.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: idschema
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: idschema-drift
spec:
  schedule: "17 6 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 0
      activeDeadlineSeconds: 600
      template:
        spec:
          restartPolicy: Never
          serviceAccountName: idschema
          automountServiceAccountToken: true
          enableServiceLinks: false
          containers:
            - name: drift
              # Built from the Dockerfile beside this file. Load it into the cluster, or push it
              # to your registry and name it here.
              image: idschema:local
              args: [drift, --strict, --file, /manifest/idschema.yaml]
              env:
                - {name: IDSCHEMA_OCI_AUTH, value: oke_workload_identity}
              envFrom:
                - configMapRef: {name: idschema-domain}
              volumeMounts:
                - {name: manifest, mountPath: /manifest, readOnly: true}
              resources:
                requests: {cpu: 10m, memory: 32Mi}
                limits: {memory: 128Mi}
              securityContext:
                runAsNonRoot: true
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
                seccompProfile: {type: RuntimeDefault}
          volumes:
            - name: manifest
              configMap: {name: idschema}
