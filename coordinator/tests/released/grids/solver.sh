echo "progress 0 999 4"
case $2 in
1) printf 'Route #1: 1\nRoute #2: 2\nRoute #3: 3\nCost %s\n' "$3" ;;
2) echo "Route #1: 1" ;;
*) echo "out of ideas" >&2 && exit 3 ;;
esac
