#!/usr/bin/env bash
# Start Ray on the nodes of a Slurm job, and run one command on it. Slurm ends Ray when the command ends.
# Activate an environment that has mgsbpso and that every node can read, then:
#
#   sbatch --nodes 4 docs/cluster/slurm.sh mgsbpso solve prices.csv --max-assets 10 --executor ray --out run
#
# sbatch's own options override these. The signal lets a run save itself before its time is up.
#SBATCH --job-name=mgsbpso
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --no-kill
set -euo pipefail

fail() {
  echo "Error: $*" >&2
  exit 2
}
[ -n "${SLURM_JOB_ID:-}" ] && [ $# -gt 0 ] || fail "give sbatch this script, and after it the command to run."
command -v mgsbpso >/dev/null || fail "mgsbpso is not on the path. Activate its environment before sbatch."

# Other jobs may share these nodes, so this one has a token, a folder and ports of its own.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_TMPDIR=/tmp/mgsbpso-$SLURM_JOB_ID PYTHONUNBUFFERED=1
port=$((20000 + SLURM_JOB_ID % 5000 * 2))
mkdir -p -m 700 "$RAY_TMPDIR"

# A machine's own name often stands for loopback, which other nodes cannot reach.
own_address() {
  { hostname -i || true; hostname -I; } | tr ' ' '\n' | grep -E '^[0-9.]+$' | grep -v '^127\.' | sed -n 1p
}

# On each node: compile the kernels before any work arrives, then run Ray until the job ends.
run_node() {
  set -e
  mkdir -p -m 700 "$RAY_TMPDIR"
  mgsbpso solve demo --max-assets 5 --executor local --out "$RAY_TMPDIR/warm" --overwrite >/dev/null
  mgsbpso solve demo --inner mgpso --executor local --out "$RAY_TMPDIR/warm" --overwrite >/dev/null
  exec ray start --block --node-ip-address="$(own_address)" --num-cpus="$SLURM_CPUS_ON_NODE" \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 --disable-usage-stats "$@"
}
export -f own_address run_node

# Each node is a step of its own, so that losing one does not end the others.
declare -A steps
start_node() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none --export=ALL \
    bash -c 'run_node "$@"' run_node "${@:2}" >"$RAY_TMPDIR/$1.log" 2>&1 &
  steps[$1]=$!
}

await_node() {
  until grep -qs "Ray runtime started" "$RAY_TMPDIR/$1.log"; do
    kill -0 "${steps[$1]}" 2>/dev/null || fail "Ray did not start on $1:"$'\n'"$(cat "$RAY_TMPDIR/$1.log")"
    sleep 1
  done
}

head=$SLURMD_NODENAME address=$(own_address):$port
# With these settings, a silent node counts as dead after about 15 s.
RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=4000 RAY_health_check_failure_threshold=3 \
  start_node "$head" --head --port="$port" --include-dashboard=false --ray-client-server-port=$((port + 1))
await_node "$head"
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  [ "$node" = "$head" ] || start_node "$node" --address="$address"
done
for node in "${!steps[@]}"; do
  await_node "$node"
done

echo "Ray is up at $address, on ${#steps[@]} nodes."
RAY_ADDRESS=$address exec "$@"
