# After a change: sudo manetd config check && sudo systemctl restart manetd
# "manetd config show" lists every setting, and /usr/share/doc/manetd/configuration.md explains them.

# The radio. Joining takes it out of any Wi-Fi network that it is in.
interface: wlan0

# These four must be the same on every node. A Pi's own radio has only ibss.
join: ibss
ssid: manetd
channel: 1
key-file: /etc/manetd/mesh.key

# The country whose radio rules apply, if the host does not have it set.
#country: DE

# The node is NAME.mesh. Without this, NAME is the host name.
#name: barn

# Without this, the node chooses an address and keeps it.
#address: 10.77.0.5/16

# On a node with an uplink: offer it to the mesh.
#gateway: true

# On the others: send outside traffic to the nearest gateway.
#default-route: true

# Let the devices on an attached network use the mesh.
#announce: 192.168.4.0/24

# Serve a folder as http://NAME.mesh/, and a web site as http://tiles.mesh/.
#publish: /srv/mesh
#mirror: tiles=https://tiles.example.org/

# Where the node is, for geocast. With a receiver, write "gpsd: true" instead.
#position: 60.17,24.94

# Show the status page to other machines too. They cannot change anything.
#web: 0.0.0.0:3180

#cache-size: 256MiB
