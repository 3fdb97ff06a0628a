#!/bin/sh
# Holds one node open: supervise.sh NODE [COMMAND...], run in the lab's folder.
#
# The node's network namespace lives as long as this shell, so the node can be cabled before its
# program starts, and keeps its devices and routes when the program crashes. Each line written to
# control/NODE starts the program once.
node=$1
shift
log=logs/$node.log
exec 3<>"control/$node"
echo "The output of this node is shown by: testbed logs $node"
echo "testbed: node created" >>"$log"
while read -r _ <&3; do
    "$@" >>"$log" 2>&1 3<&- </dev/null
    echo "testbed: exited with status $?" >>"$log"
done
