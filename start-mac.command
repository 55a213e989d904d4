#!/bin/sh
# Double-click this to open SAE Workbench. Leave its window open while you work.
cd "$(dirname "$0")" || exit 1
for python in python3.15 python3.14 python3.13 python3.12 python3.11 python3; do
  "$python" scripts/start.py check >/dev/null 2>&1 && exec "$python" scripts/start.py "$@"
done
python3 scripts/start.py check
echo "Install Python from python.org, then double-click this again."
exit 1
