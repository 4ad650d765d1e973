// Package radiovm tests manetd on simulated Wi-Fi radios, under the kernel's
// real 802.11 stack. Its test boots Debian's kernel with mac80211_hwsim in QEMU,
// and runs itself again inside. The script "prepare" fetches that kernel.
package radiovm
