#!/usr/bin/env bash
# Runs a command beside a Slurm of one node, which listens on loopback and ends with the command. It needs root.
set -euo pipefail
. "$(dirname "$0")/cluster.sh"

folder=$(mktemp -d /tmp/slurm.XXXXXX)
chmod 755 "$folder"
export SLURM_CONF=$folder/slurm.conf
node=$(hostname -s)

# Slurm listens at the address of the host's name.
grep -qw "$(hostname)" /etc/hosts || echo "127.0.0.1 $(hostname)" >>/etc/hosts
if getent -s files ahostsv4 "$(hostname)" | grep -qv '^127\.0\.0\.1 '; then
    echo "For a test cluster, /etc/hosts must give $(hostname) the address 127.0.0.1 and no other." >&2
    exit 1
fi

node_is_idle() { [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
no_job_is_left() { [ -z "$(squeue --noheader)" ]; }

clean_up() {
    if [ -n "${is_up:-}" ]; then
        scancel --partition=tests && within_30_seconds no_job_is_left || true
    fi
    kill "${daemons[@]}" || true
    wait
    rm -rf "$folder"
}
trap clean_up EXIT

mkdir "$folder"/{controller,node}
printf '%s\n' \
    ClusterName=vrplab SlurmUser=root "AuthInfo=socket=$folder/munge" MailProg=/bin/true KillWait=5 MaxArraySize=4 \
    "SlurmctldHost=$node(127.0.0.1)" SlurmctldPort=16817 SlurmdPort=16818 \
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny \
    "StateSaveLocation=$folder/controller" "SlurmctldPidFile=$folder/controller.pid" \
    "SlurmdSpoolDir=$folder/node" "SlurmdPidFile=$folder/node.pid" \
    ProctrackType=proctrack/linuxproc TaskPlugin=task/none SchedulerParameters=batch_sched_delay=0 \
    SelectType=select/cons_tres SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides \
    "NodeName=$node NodeAddr=127.0.0.1 CPUs=6 RealMemory=2000" "PartitionName=tests Nodes=ALL Default=YES" >"$SLURM_CONF"

mungekey --create --keyfile="$folder/key"
start munged --foreground --socket="$folder/munge" --key-file="$folder/key" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/seed"
within_30_seconds test -S "$folder/munge"
start slurmctld -D -c
start slurmd -D
if ! within_30_seconds node_is_idle; then
    cat "$folder/log" >&2
    exit 1
fi
is_up=yes
"$@"
