# A Ray cluster on your own Linux machines, reached by SSH. Change the addresses and the user.
# From the root of this checkout: ray up docs/cluster/on-premises.yaml

cluster_name: mgsbpso
auth_mode: token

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

# Every machine needs the same python3, 3.11 or later.
setup_commands:
  - test -d ~/mgsbpso-venv || python3 -m venv ~/mgsbpso-venv
  - grep -q mgsbpso-venv ~/.bashrc || echo 'export PATH="$HOME/mgsbpso-venv/bin:$PATH"' >> ~/.bashrc
  - rm -rf ~/mgsbpso/build && ~/mgsbpso-venv/bin/pip install --only-binary ':all:' ~/mgsbpso 'ray[default]==2.61.0'
  - cd ~/mgsbpso && ~/mgsbpso-venv/bin/mgsbpso solve demo --max-assets 5 --executor local --out warm --overwrite
  - cd ~/mgsbpso && ~/mgsbpso-venv/bin/mgsbpso solve demo --inner mgpso --executor local --out warm --overwrite

head_start_ray_commands:
  - ~/mgsbpso-venv/bin/ray stop
  - >-
    ~/mgsbpso-venv/bin/ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/mgsbpso-venv/bin/ray stop
  - ~/mgsbpso-venv/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
