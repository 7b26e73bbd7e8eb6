# SPDX-License-Identifier: GPL-2.0
load ../rig

# Prints its port, sends a text to one client, and ends at a line of input.
serve='import socket, sys
server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
print(server.getsockname()[1], flush=True)
server.accept()[0].send(sys.argv[2].encode())
sys.stdin.readline()'

@test "the host's port is reached only with --forward" {
	coproc python3 -c "$serve" 0 'from the host'
	read -r port <&"${COPROC[0]}"
	expect 1 $'lo\nbash: connect: Connection refused' rvivid run -- bash -c "ls /sys/class/net; cat </dev/tcp/127.0.0.1/$port"
	expect 0 'from the host' rvivid run --forward "8000:$port" -- bash -c 'cat </dev/tcp/127.0.0.1/8000'
}

@test "the guest's port is reached with --publish" {
	free=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
	coproc rvivid run --publish "$free:8000" -- python3 -c "$serve" 8000 'from the guest'
	pid=$!
	read -r <&"${COPROC[0]}"
	assert_equal "$(cat <"/dev/tcp/127.0.0.1/$free")" 'from the guest'
	echo >&"${COPROC[1]}"
	wait $pid
}
