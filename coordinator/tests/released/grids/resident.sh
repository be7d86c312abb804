echo "vrplab ready"
while read -r request; do
    echo "request $request"
    cat vrplab-instance.*
    printf '\nmetric weight %s\nprogress 0 999 1\n' "$(cat model/weights.txt)"
    echo '{"routes": [[1], [2], [3]], "iterations": 5, "temperature": 0.5}'
    echo "vrplab ready"
done
