package ratingfile

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
)

func TestSeriesInTheirUsualForms(t *testing.T) {
	for _, text := range []string{"1,2.5\n-3,4", "\ufeff1;2.5\r\n\r\n-3;4;\r\n", "# load\n 1  2.5\n-3\t4\n", `"1", "2.5"` + "\n−3, 4e0\n,\n", "1\t2.5\n-3\t4\n"} {
		rows, err := ReadSeries(strings.NewReader(text))
		require.NoError(t, err, text)
		require.Equal(t, [][]float64{{1, 2.5}, {-3, 4}}, rows, text)
	}
	for text, message := range map[string]string{
		"": "no numbers", "t0,t1\n1,2": "line 1: column 1", "1,2\n3": "line 2: it has 1", "1,,2": "column 2", "1,5;2,5": "with a point", "1,NaN": "column 2", "1e31": "1e30", "1,2\n#N/A,3": "line 2",
	} {
		_, err := ReadSeries(strings.NewReader(text))
		require.ErrorIs(t, err, errkind.ErrInvalid, text)
		require.ErrorContains(t, err, message)
	}
}
