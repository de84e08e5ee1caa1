# A Ray cluster on AWS: a small on-demand head, and spot workers that come and go with the work.
# Run every command from the root of this checkout. See docs/clusters.md.
#
#   ray up cluster.yaml
#   ray dashboard cluster.yaml      # keeps an SSH tunnel open
#   scripts/submit --out results solve prices.csv --max-assets 10 --islands 8
#   ray down cluster.yaml

cluster_name: mgsbpso
max_workers: 8
upscaling_speed: 1.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false # spot machines cannot be stopped and kept

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # it keeps the driver and the checkpoints, and does not search
    node_config:
      InstanceType: m6i.large
      # Canonical's current Ubuntu 24.04 in any region. Launching it takes the permission ssm:GetParameters.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 64, VolumeType: gp3 }
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      # A new account may run 5 spot vCPUs, and this has 4. With a higher quota, c6i.4xlarge has 16.
      # It is the head's kind of CPU, so that a seed gives one front on every node.
      InstanceType: c6i.xlarge
      ImageId: *image
      InstanceMarketOptions: { MarketType: spot }
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 64, VolumeType: gp3 }

# The package is installed from this checkout.
file_mounts:
  ~/mgsbpso/pyproject.toml: ./pyproject.toml
  ~/mgsbpso/README.md: ./README.md
  ~/mgsbpso/LICENSE: ./LICENSE
  ~/mgsbpso/mgsbpso: ./mgsbpso
  ~/mgsbpso/core: ./core
  ~/mgsbpso/distributed: ./distributed
  ~/pin_image.py: ./scripts/cluster/pin_image.py
# Workers get the head's token, and its version of every library even if they start days later.
cluster_synced_files: [~/.ray/auth_token, ~/mgsbpso-pins.txt]

setup_commands:
  # A new machine runs apt by itself for a while, so this may have to wait its turn.
  - >-
    for attempt in $(seq 30); do python3 -c 'import ensurepip' && break;
    sudo apt-get update -qq && sudo apt-get install -y -qq python3-venv || sleep 10; done
  - test -x ~/mgsbpso-venv/bin/pip || python3 -m venv ~/mgsbpso-venv
  # Ray's own commands, such as `ray exec`, look for it on the path.
  - grep -q mgsbpso-venv ~/.bashrc || echo 'export PATH="$HOME/mgsbpso-venv/bin:$PATH"' >> ~/.bashrc
  # Only workers have RAY_HEAD_IP. The head must be free of its own earlier pins, or it could never upgrade.
  - >-
    rm -rf ~/mgsbpso/build && ~/mgsbpso-venv/bin/pip install --quiet --only-binary :all:
    ${RAY_HEAD_IP:+--constraint $HOME/mgsbpso-pins.txt} ~/mgsbpso 'ray[default]==2.61.0' boto3
  # Compile the kernels before any work arrives.
  - ~/mgsbpso-venv/bin/mgsbpso solve demo --max-assets 5 --executor local --out ~/mgsbpso/warm --overwrite
  - ~/mgsbpso-venv/bin/mgsbpso solve demo --inner mgpso --executor local --out ~/mgsbpso/warm --overwrite

head_setup_commands:
  - ~/mgsbpso-venv/bin/pip freeze --exclude mgsbpso > ~/mgsbpso-pins.txt
  # `ray up` sends your own token since Ray 2.61. After an earlier one, the head makes its own.
  - ~/mgsbpso-venv/bin/ray get-auth-token --generate > /dev/null
  - &pin_image ~/mgsbpso-venv/bin/python ~/pin_image.py

worker_setup_commands: []

# The dashboard listens on the head's loopback alone. A silent node counts as dead after about 15 s.
head_start_ray_commands:
  - *pin_image # again, since `ray up --restart-only` skips the set-up
  - ~/mgsbpso-venv/bin/ray stop
  - >-
    ulimit -n 65536; RAY_AUTH_MODE=token
    RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=4000 RAY_health_check_failure_threshold=3
    ~/mgsbpso-venv/bin/ray start --head --port=6379 --object-manager-port=8076 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/mgsbpso-autoscaler.json

worker_start_ray_commands:
  - ~/mgsbpso-venv/bin/ray stop
  - >-
    ulimit -n 65536; RAY_AUTH_MODE=token
    ~/mgsbpso-venv/bin/ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076 --disable-usage-stats
