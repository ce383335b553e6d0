// The page of a campaign: a histogram, and the two plots over all runs.

start(({ curves, median, histogram: { edges, counts } }) => {
  new Chart(find("#steps"), {
    x: [edges[0] - 1, edges.at(-1) + 1],
    y: [0, 1.05 * largest(counts)],
    xLabel: "learning steps",
    yLabel: "runs",
    finestY: 1,
    marks: [bars(edges, counts)],
  });

  const opacity = clamp(12 / curves.length, 0.15, 0.8);
  const plot = (id, field, y) =>
    new Chart(find(id), {
      x: [0, Math.max(median.iterations.at(-1), 1)],
      y,
      xLabel: "iteration",
      marks: [
        ...curves.map((run) => line(run.iterations, run[field], "sky", 1.2, { opacity })),
        line(median.iterations, median[field], "safe", 2.5),
      ],
    });
  const most = largest(curves.map((run) => largest(run.total_uncertainty)));
  plot("#uncertainty", "total_uncertainty", [0, 1.05 * most || 1]);
  plot("#probability", "p_lower", [-0.03, 1.03]);
});
