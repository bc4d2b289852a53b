#!/usr/bin/env bash
# A one-node SLURM cluster for tests, confined to a network namespace of its own. Needs root and
# Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#
#   slurm.sh start DIR         DIR holds the configuration, state and logs
#   slurm.sh run DIR CMD...    run sbatch, squeue, scancel... against that cluster
#   slurm.sh stop DIR
set -euo pipefail

action=${1:?start, run or stop}
dir=$(realpath -m "${2:?a directory}")
shift 2
export SLURM_CONF=$dir/slurm.conf

inside() { nsenter --net="/proc/$(cat "$dir/holder.pid")/ns/net" "$@"; }

write_config() {
    local host
    host=$(hostname -s)
    cat >"$SLURM_CONF" <<EOF
ClusterName=local
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$dir/munge.socket,cred_expire=10
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
KillWait=10
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
EOF
}

start() {
    mkdir -p "$dir/state" "$dir/spool"
    write_config
    head -c 128 /dev/urandom >"$dir/munge.key"
    chmod 600 "$dir/munge.key"

    unshare --net sleep infinity >/dev/null 2>&1 &
    echo $! >"$dir/holder.pid"
    while [[ $(readlink "/proc/$!/ns/net") == $(readlink /proc/$$/ns/net) ]]; do sleep 0.05; done
    inside ip link set lo up
    # getaddrinfo(AI_ADDRCONFIG) resolves nothing while 127.0.0.1 is the only address.
    inside ip addr add 127.0.0.2/8 dev lo

    inside munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" \
        --pid-file="$dir/munged.pid" --log-file="$dir/munged.log" --seed-file="$dir/munge.seed"
    inside slurmctld
    inside slurmd
    for _ in $(seq 60); do
        [[ $(inside sinfo -h -o %t 2>/dev/null) == idle ]] && return
        sleep 0.5
    done
    echo "slurm.sh: the node did not come up; see $dir/*.log" >&2
    exit 1
}

stop() {
    inside scancel --user=root 2>/dev/null || true
    for name in slurmd slurmctld munged holder; do
        [[ ! -s $dir/$name.pid ]] || kill "$(cat "$dir/$name.pid")" 2>/dev/null || true
    done
}

case $action in
start) start ;;
run) inside "$@" ;;
stop) stop ;;
*) echo "slurm.sh: unknown action '$action'" >&2 && exit 2 ;;
esac
