# What the scripts that start a batch system share.

daemons=()

# In the foreground, the daemons are our children, so their ids are known for certain.
start() {
    "$@" >>"$folder/log" 2>&1 &
    daemons+=($!)
}

within_30_seconds() {
    for _ in $(seq 150); do
        "$@" && return
        sleep 0.2
    done
    return 1
}

# Runs the script again on a machine called `node` that has only loopback. Its processes all end with the script.
isolate() {
    [ $$ = 1 ] || exec unshare --net --uts --pid --mount-proc --kill-child bash "$0" "$@"
    ip link set lo up
    hostname node
    folder=$(mktemp -d)
    chmod 755 "$folder"
    trap 'kill "${daemons[@]}" || true; wait; rm -rf "$folder"' EXIT
    echo "127.0.0.1 node localhost" >"$folder/hosts"
    mount --bind "$folder/hosts" /etc/hosts
}
