// The page of a campaign: a histogram, and the two plots over all runs.

start(({ curves, median, time, histogram: { edges, counts, unit } }) => {
  new Chart(find("#steps"), {
    x: [edges[0] - 1, edges.at(-1) + 1],
    y: [0, 1.05 * largest(counts)],
    xLabel: unit,
    yLabel: "runs",
    finestY: 1,
    marks: [bars(edges, counts)],
  });

  const opacity = clamp(12 / curves.length, 0.15, 0.8);
  const plot = (id, field, y, ...marks) =>
    new Chart(find(id), {
      x: [0, Math.max(median.times.at(-1), 1)],
      y,
      xLabel: time,
      marks: [
        ...curves.map((run) => line(run.times, run[field], "faint", 1.2, { opacity })),
        ...marks,
        line(median.times, median[field], "curve", 2.5),
      ],
    });
  const most = largest(curves.map((run) => largest(run.uncertainty)));
  plot("#uncertainty", "uncertainty", [0, 1.05 * most || 1]);
  plot("#probability", "p_overall", [-0.03, 1.03], line(median.times, median.p_lower, "muted", 1.5));
});
