// ns-3's side of the radio benchmark: a square grid of nodes that broadcast at Poisson times.
// Arguments: the nodes along one side, and the seconds. It prints the beacons received.
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

static uint64_t received = 0;

static bool Receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
    received++;
    return true;
}

static void Send(Ptr<NetDevice> device, Ptr<RandomVariableStream> gap) {
    device->Send(Create<Packet>(300), device->GetBroadcast(), 0x88b5);
    Simulator::Schedule(Seconds(gap->GetValue()), Send, device, gap);
}

int main(int, char** arguments) {
    uint32_t side = std::stoi(arguments[1]);
    NodeContainer nodes(side * side);
    MobilityHelper grid;
    grid.SetPositionAllocator("ns3::GridPositionAllocator", "DeltaX", DoubleValue(100), "DeltaY",
                              DoubleValue(100), "GridWidth", UintegerValue(side));
    grid.Install(nodes);

    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange", DoubleValue(250));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode",
                                 StringValue("OfdmRate6Mbps"));
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

    for (auto device = devices.Begin(); device != devices.End(); ++device) {
        auto gap = CreateObjectWithAttributes<ExponentialRandomVariable>("Mean", DoubleValue(0.1));
        (*device)->SetReceiveCallback(MakeCallback(Receive));
        Simulator::Schedule(Seconds(gap->GetValue()), Send, *device, gap);
    }
    Simulator::Stop(Seconds(std::stod(arguments[2])));
    Simulator::Run();
    std::cout << received << std::endl;
}
