#!/usr/bin/env bash
# Runs a command beside a Grid Engine of one node, which ends with the command. It needs root, and Debian's packages
# gridengine-master, gridengine-exec and gridengine-client.
set -euo pipefail
. "$(dirname "$0")/cluster.sh"
isolate "$@"

export SGE_ROOT=$folder SGE_CELL=default SGE_QMASTER_PORT=16444 SGE_EXECD_PORT=16445
mkdir -p "$folder"/{default/common,database,qmaster,execd}
ln -s /var/lib/gridengine/{bin,lib,util,utilbin} "$folder"
echo node >"$folder/default/common/act_qmaster"
sed -e 's/^admin_user.*/admin_user none/' -e "s#^spooling_params.*#spooling_params $folder/database#" \
    -e "s#^qmaster_spool_dir.*#qmaster_spool_dir $folder/qmaster#" \
    /usr/share/gridengine/default-bootstrap >"$folder/default/common/bootstrap"
sed -e "s#^execd_spool_dir.*#execd_spool_dir $folder/execd#" -e 's/^\(min_[ug]id\).*/\1 0/' \
    -e 's/^load_report_time.*/load_report_time 0:0:2/' \
    /usr/share/gridengine/default-configuration >"$folder/configuration"
/usr/share/gridengine/scripts/init_cluster "$folder" default "$folder/database" root >>"$folder/log"
/usr/lib/gridengine/spooldefaults configuration "$folder/configuration"

# Adds or changes an object, from the output of `qconf $1` with these settings.
configure() {
    qconf "$1" >"$folder/object"
    for setting in "${@:3}"; do
        sed -i "s/^${setting%% *} .*/$setting/" "$folder/object"
    done
    qconf "$2" "$folder/object" >>"$folder/log" 2>&1
}
answers() { qconf -sh >/dev/null 2>&1; }
queue_is_up() { [ -n "$(qselect 2>/dev/null)" ] && [ -z "$(qselect -qs u 2>/dev/null)" ]; }

start env SGE_ND=1 sge_qmaster
within_30_seconds answers
qconf -as node >>"$folder/log" 2>&1
configure -ssconf -Msconf "schedule_interval 0:0:1" "job_load_adjustments NONE"
configure -sq -Aq "qname tests" "hostlist node" "slots 6" "load_thresholds NONE" "notify 0:0:3" "pe_list NONE"
printf '%s\n' "pe_name smp" "slots 6" "user_lists NONE" "xuser_lists NONE" "start_proc_args NONE" "stop_proc_args NONE" \
    'allocation_rule $pe_slots' "control_slaves FALSE" "job_is_first_task TRUE" "urgency_slots min" \
    "accounting_summary FALSE" "qsort_args NONE" >"$folder/object"
qconf -Ap "$folder/object" >>"$folder/log" 2>&1
qconf -mattr queue pe_list smp tests >>"$folder/log"
start env SGE_ND=1 sge_execd
if ! within_30_seconds queue_is_up; then
    cat "$folder/log" >&2
    exit 1
fi
"$@"
