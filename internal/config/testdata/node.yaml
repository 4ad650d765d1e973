# The gateway at the café
interface:
  - wlan0
  - eth0.10
open: true
address: 10.77.0.5/16
name: barn-2
state-dir: /srv/manetd
gateway-allow: [192.168.1.0/24]
cache-size: 500MB
cache-objects: 2000
routing:
  break-timeout: 2s
