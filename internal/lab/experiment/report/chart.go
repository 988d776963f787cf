package main

import (
	"bytes"
	_ "embed"
	"math"
	"text/template"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/results"
)

//go:embed chart.svg.tmpl
var chartTemplate string

// The plot's origin, and the pixels to one percent on each axis.
const (
	left, bottom   = 60, 350
	xScale, yScale = 21, 3
)

const ourColour = "#009e73"

// paperColours can be told apart by the colour-blind.
var paperColours = [paperTrees]string{"#d55e00", "#0072b2", "#8e5fa8"}

type point struct {
	X, Y          float64
	Label, Colour string
}

func pointAt(fail, rankingError float64, label, colour string) point {
	return point{math.Round(left + 100*xScale*fail), math.Round(10*(bottom-100*yScale*rankingError)) / 10, label, colour}
}

type curve struct {
	Points []point
	End    point
}

func (c errorCurve) drawn(label, colour string) (drawn curve) {
	for _, r := range c {
		drawn.End = pointAt(r.Result.Fail, r.Result.RankingError, label, colour)
		drawn.Points = append(drawn.Points, drawn.End)
	}
	return drawn
}

type chart struct {
	XTicks, YTicks, Paper []point
	Curves                []curve
}

func (m *measurements) chart() ([]byte, error) {
	c := chart{Curves: []curve{m.defaults.drawn("our defaults", ourColour)}}
	for i, paper := range m.asInPaper {
		c.Curves = append(c.Curves, paper.drawn(render.Count(i+1, "tree")+", as in the paper", paperColours[i]))
	}
	for _, p := range m.defaults[fail5].Result.Paper {
		c.Paper = append(c.Paper, pointAt(p.Fail, p.RankingError, "", paperColours[p.Trees-1]))
	}
	for _, fail := range failureRates {
		c.XTicks = append(c.XTicks, pointAt(fail, 0, percent(fail), ""))
	}
	for _, share := range []float64{0, 0.2, 0.4, 0.6, 0.8, 1} {
		c.YTicks = append(c.YTicks, pointAt(0, share, results.Decimal(share, 1), ""))
	}
	var svg bytes.Buffer
	err := template.Must(template.New("chart").Parse(chartTemplate)).Execute(&svg, c)
	return svg.Bytes(), err
}
