#!/usr/bin/env bash
# Runs a command beside an HTCondor pool of one node, which ends with the command. It needs root, and Debian's
# package condor.
set -euo pipefail
. "$(dirname "$0")/cluster.sh"
isolate "$@"

export CONDOR_CONFIG=$folder/condor_config
mkdir "$folder"/{logs,spool,execute}
printf '%s\n' \
    "RELEASE_DIR = /usr" "LIB = /usr/lib/condor" "LIBEXEC = /usr/libexec/condor" "LOCAL_DIR = $folder" \
    "LOG = $folder/logs" "LOCK = $folder/logs" "RUN = $folder/logs" "SPOOL = $folder/spool" "EXECUTE = $folder/execute" \
    "DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD STARTD" "CONDOR_HOST = 127.0.0.1" \
    "NETWORK_INTERFACE = 127.0.0.1" "BIND_ALL_INTERFACES = false" "ENABLE_IPV6 = false" \
    "SEC_DEFAULT_AUTHENTICATION_METHODS = FS" "SEC_DEFAULT_ENCRYPTION = PREFERRED" \
    "ALLOW_READ = *" "ALLOW_WRITE = *" "ALLOW_DAEMON = *" "ALLOW_NEGOTIATOR = *" "ALLOW_ADMINISTRATOR = *" \
    "NUM_CPUS = 6" "use feature : PartitionableSlot" "RUNBENCHMARKS = false" "BASE_CGROUP =" \
    "NEGOTIATOR_INTERVAL = 1" "NEGOTIATOR_CYCLE_DELAY = 1" "NEGOTIATOR_MIN_INTERVAL = 1" "UPDATE_INTERVAL = 2" \
    "SCHEDD_INTERVAL = 2" "SCHEDD_MIN_INTERVAL = 1" "PERIODIC_EXPR_INTERVAL = 2" "MachineMaxVacateTime = 3" >"$CONDOR_CONFIG"

# HTCondor takes no job from root. In a user namespace, root goes by another name.
as_user=(unshare --map-user=daemon --map-group=daemon)
has_slot() { [ -n "$("${as_user[@]}" condor_status -af Name 2>/dev/null)" ] && "${as_user[@]}" condor_q >/dev/null 2>&1; }

start "${as_user[@]}" condor_master -f
if ! within_30_seconds has_slot; then
    tail "$folder/log" "$folder"/logs/*Log >&2
    exit 1
fi
"${as_user[@]}" "$@"
