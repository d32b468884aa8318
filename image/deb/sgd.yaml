# An example of /etc/sgd/sgd.yaml. 'sgd init DRIVE...' writes that file by itself; to start from this one instead,
# copy it there, name your drives, and run 'sgd init' without any. configuration.md describes every key.

# The metadata index, keys and certificates. Keep it on flash.
stateDir: /var/lib/sgd

# Paths or patterns, in any order. Check a pattern with ls first.
drives:
  - /dev/disk/by-id/nvme-MODEL_SERIAL*
  - path: /dev/disk/by-id/ata-MODEL_SERIAL*
    grade: hdd

s3:
  https: ":18082"
  # http: ":18084"
  # Without these, the grid's own CA issues a certificate.
  # certificateFile: /etc/sgd/s3.crt
  # keyFile: /etc/sgd/s3.key
  maxConnections: 4096

admin:
  https: "127.0.0.1:18443"

memory:
  readCache: 1GiB
  transferBuffers: 512MiB

logLevel: info
