#!/usr/bin/env bash
# A throwaway Slurm for the cluster tests: a login node and two compute nodes, each a network namespace.
# They are wired to each other and to nothing else. Needs root and Debian's slurm-wlm, munge and iproute2.
#
#     slurm_cluster.sh up            start it, after clearing what an earlier one left
#     slurm_cluster.sh login CMD...  run a command on the login node
#     slurm_cluster.sh down          end its processes and remove it
set -euo pipefail

state=/tmp/hpcq-test-slurm  # not under /run, where batch scripts may not be executable
hosts=(login node1 node2)
export SLURM_CONF=$state/slurm.conf

namespace() { echo "hpcq-test-$1"; }

# Run a command with a host's network, name and table of hosts.
enter() {
    local host=$1
    shift
    # shellcheck disable=SC2016
    nsenter --net="/run/netns/$(namespace "$host")" unshare --uts --mount \
        bash -ec 'hostname "$1"; mount --bind "$2" /etc/hosts; exec "${@:3}"' enter "$host" "$state/hosts" "$@"
}

wire() {
    local switch number=0 host own
    switch=$(namespace login)
    echo "127.0.0.1 localhost" >"$state/hosts"
    for host in "${hosts[@]}"; do
        own=$(namespace "$host")
        number=$((number + 1))
        ip netns add "$own"
        if [ "$host" = login ]; then
            ip -n "$own" link add eth0 type bridge
        else
            ip -n "$own" link add eth0 type veth peer name "to-$host" netns "$switch"
            ip -n "$switch" link set "to-$host" master eth0 up
        fi
        ip -n "$own" address add "10.213.0.$number/24" dev eth0
        ip -n "$own" link set eth0 up
        ip -n "$own" link set lo up
        echo "10.213.0.$number $host" >>"$state/hosts"
    done
}

configure() {
    cat >"$SLURM_CONF" <<CONF
ClusterName=hpcq-test
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=$state/munge.socket
MailProg=/bin/true

StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmctldLogFile=$state/controller.log
SlurmdSpoolDir=$state/%n
SlurmdPidFile=$state/%n.pid
SlurmdLogFile=$state/%n.log
TmpFS=$state/%n

# No cgroups are needed, and the nodes claim more CPUs than the machine has, so that jobs run side by side.
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName=node[1-2] CPUs=4 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
PartitionName=short Nodes=ALL MaxTime=30 State=UP

# Start jobs at once, be patient on a busy machine, and remember ended jobs, since there is no accounting.
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=60
MinJobAge=3600
ReturnToService=2
CONF
}

up() {
    down
    mkdir -p "$state"/{controller,node1,node2}
    wire
    configure
    mungekey --create --keyfile="$state/munge.key"
    enter login munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
        --pid-file="$state/munge.pid" --log-file="$state/munge.log" --seed-file="$state/munge.seed"
    enter login slurmctld -c
    enter node1 slurmd -N node1
    enter node2 slurmd -N node2
    for _ in $(seq 60); do
        [ "$(enter login sinfo --noheader --states=idle --responding --format=%D)" != 2 ] || return 0
        sleep 0.5
    done
    tail -n 20 "$state"/*.log >&2
    echo "error: the two nodes did not come up" >&2
    return 1
}

down() {
    local host own pids
    for host in "${hosts[@]}"; do
        own=$(namespace "$host")
        [ -e "/run/netns/$own" ] || continue
        # Whatever lives in these namespaces was started by this script.
        for _ in $(seq 50); do
            pids=$(ip netns pids "$own" 2>/dev/null) || break
            [ -n "$pids" ] || break
            # shellcheck disable=SC2086
            kill -KILL $pids 2>/dev/null || true
            sleep 0.1
        done
        ip netns delete "$own"
    done
    rm -rf "$state"
}

case ${1:-} in
up) up </dev/null ;;
down) down ;;
login)
    # Open MPI must be told to accept root, and more ranks than cores.
    enter login env HPCQ_TEST_SLURM=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
        OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none \
        "${@:2}"
    ;;
*)
    echo "usage: $0 up | login CMD... | down" >&2
    exit 2
    ;;
esac
