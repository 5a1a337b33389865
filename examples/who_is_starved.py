"""A walk through a trace in pandas: who is starved and why, and what re-serving costs."""

import beamcast

trace = beamcast.run(beamcast.load("europe-towns", {"run.rounds": 3}))
frames, terminals = trace.frames, trace.terminals.set_index("terminal")

# A terminal's throughput is its cluster's airtime, times its rate, shared among the members.
clusters = frames.groupby("cluster").agg(
    rate_mbps=("rate_bps", lambda rate: rate.mean() / 1e6),
    sinr_db=("sinr_db", "mean"),
    outage=("modcod", lambda modcod: (modcod == "outage").mean()),
)
towns = terminals.join(trace.clusters.set_index("terminal")["cluster"]).join(clusters, on="cluster")
towns["airtime_percent"] = 100 * towns["frames_served"] / trace.summary()["frames"]
towns["towns_in_beam"] = towns.groupby("beam")["name"].transform("size")
towns["throughput_kbps"] = towns["throughput_bps"] / 1e3

print("Who is starved? One town from each of the worst clusters:")
worst = towns.sort_values("throughput_kbps").drop_duplicates("cluster").head(8)
print(worst[["name", "beam", "throughput_kbps", "snr_db", "sinr_db", "outage"]].round(2))

# If SNR is ordinary but SINR is low, interference is the cause. If airtime is low, a full beam is.
print("\nWhy? The median of the worst-served 5%, and of the rest:")
starved = towns["throughput_kbps"] <= towns["throughput_kbps"].quantile(0.05)
causes = ["snr_db", "sinr_db", "rate_mbps", "airtime_percent", "towns_in_beam"]
print(towns.groupby(starved.map({True: "starved", False: "the rest"}))[causes].median().round(2))

print(f"\nHow much airtime goes to re-serving? {frames['re_served'].mean():.0%} of all frames.")
print("A round lasts as long as the fullest beam needs, so the emptier a beam, the more:")
beams = trace.beams.join(frames.groupby("beam")["re_served"].mean(), on="beam").dropna()
print(beams.sort_values("terminals")[["beam", "terminals", "re_served"]].iloc[::-10].round(2))
