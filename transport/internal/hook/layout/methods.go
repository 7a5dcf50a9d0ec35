package layout

import "reflect"

// knownMethods returns those of t's methods that any mirror has, by name.
//
// Each name must be a constant in its call. The linker then keeps the methods of
// just these names, which the mirrors need, as no call in this program names them.
// Listing methods, or passing a variable, would make it keep every exported method of every type.
func knownMethods(t reflect.Type) map[string]reflect.Method {
	found := map[string]reflect.Method{}
	add := func(m reflect.Method, ok bool) {
		if ok {
			found[m.Name] = m
		}
	}
	add(t.MethodByName("Append"))
	add(t.MethodByName("AppendControlFrames"))
	add(t.MethodByName("AppendStreamFrames"))
	add(t.MethodByName("Available"))
	add(t.MethodByName("CanSend"))
	add(t.MethodByName("ChangeRemoteAddr"))
	add(t.MethodByName("Close"))
	add(t.MethodByName("DropPackets"))
	add(t.MethodByName("ECNMode"))
	add(t.MethodByName("GetAckFrame"))
	add(t.MethodByName("GetCongestionWindow"))
	add(t.MethodByName("GetLossDetectionTimeout"))
	add(t.MethodByName("HasData"))
	add(t.MethodByName("HasPacingBudget"))
	add(t.MethodByName("InRecovery"))
	add(t.MethodByName("InSlowStart"))
	add(t.MethodByName("Length"))
	add(t.MethodByName("LocalAddr"))
	add(t.MethodByName("MaybeExitSlowStart"))
	add(t.MethodByName("MigratedPath"))
	add(t.MethodByName("OnCongestionEvent"))
	add(t.MethodByName("OnECNCongestionEvent"))
	add(t.MethodByName("OnLossDetectionTimeout"))
	add(t.MethodByName("OnPacketAcked"))
	add(t.MethodByName("OnPacketSent"))
	add(t.MethodByName("OnRetransmissionTimeout"))
	add(t.MethodByName("OnSpuriousLoss"))
	add(t.MethodByName("Peek"))
	add(t.MethodByName("PeekPacketNumber"))
	add(t.MethodByName("PopPacketNumber"))
	add(t.MethodByName("QueueProbePacket"))
	add(t.MethodByName("ReceivedAck"))
	add(t.MethodByName("ReceivedBytes"))
	add(t.MethodByName("ReceivedPacket"))
	add(t.MethodByName("Release"))
	add(t.MethodByName("RemoteAddr"))
	add(t.MethodByName("ResetForRetry"))
	add(t.MethodByName("Run"))
	add(t.MethodByName("Send"))
	add(t.MethodByName("SendMode"))
	add(t.MethodByName("SendProbe"))
	add(t.MethodByName("SentPacket"))
	add(t.MethodByName("SetMaxDatagramSize"))
	add(t.MethodByName("TimeUntilSend"))
	add(t.MethodByName("WouldBlock"))
	add(t.MethodByName("Write"))
	add(t.MethodByName("WriteTo"))
	add(t.MethodByName("capabilities"))
	add(t.MethodByName("getControlFrame"))
	return found
}
