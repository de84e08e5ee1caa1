# A Ray cluster on your own Linux machines, reached by SSH. Change the addresses and the user.
# From the root of this checkout: ray up docs/cluster/on-premises.yaml

cluster_name: mgsbpso

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: mgsbpso
  ssh_private_key: ~/.ssh/id_ed25519 # the head uses it to reach the workers

file_mounts:
  { ~/mgsbpso/pyproject.toml: ./pyproject.toml, ~/mgsbpso/README.md: ./README.md, ~/mgsbpso/LICENSE: ./LICENSE,
    ~/mgsbpso/mgsbpso: ./mgsbpso, ~/mgsbpso/core: ./core, ~/mgsbpso/distributed: ./distributed }
# Workers get the head's token, and its version of every library.
cluster_synced_files: [~/.ray/auth_token, ~/mgsbpso-pins.txt]

# Every machine needs rsync, the same home folder's path, and the same python3, 3.11 or later, with venv.
setup_commands:
  - test -x ~/mgsbpso-venv/bin/pip || python3 -m venv ~/mgsbpso-venv
  - grep -q mgsbpso-venv ~/.bashrc || echo 'export PATH="$HOME/mgsbpso-venv/bin:$PATH"' >> ~/.bashrc
  # Only workers have RAY_HEAD_IP. The head must be free of its own earlier pins, or it could never upgrade.
  - >-
    rm -rf ~/mgsbpso/build && ~/mgsbpso-venv/bin/pip install --quiet --only-binary :all:
    ${RAY_HEAD_IP:+--constraint $HOME/mgsbpso-pins.txt} ~/mgsbpso 'ray[default]==2.61.0'
  # Compile the kernels before any work arrives.
  - ~/mgsbpso-venv/bin/mgsbpso solve demo --max-assets 5 --executor local --out ~/mgsbpso/warm --overwrite
  - ~/mgsbpso-venv/bin/mgsbpso solve demo --inner mgpso --executor local --out ~/mgsbpso/warm --overwrite

head_setup_commands:
  - ~/mgsbpso-venv/bin/pip freeze --exclude mgsbpso > ~/mgsbpso-pins.txt
  # `ray up` sends your own token since Ray 2.61. After an earlier one, the head makes its own.
  - ~/mgsbpso-venv/bin/ray get-auth-token --generate > /dev/null

# Autoscaler v2, the default, counts the head as one of the listed workers, and then restarts none of them.
# The dashboard listens on the head's loopback alone. A silent node counts as dead after about 15 s.
head_start_ray_commands:
  - ~/mgsbpso-venv/bin/ray stop
  - >-
    RAY_AUTH_MODE=token RAY_enable_autoscaler_v2=0
    RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=4000 RAY_health_check_failure_threshold=3
    ~/mgsbpso-venv/bin/ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/mgsbpso-venv/bin/ray stop
  - RAY_AUTH_MODE=token ~/mgsbpso-venv/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
