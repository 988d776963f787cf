package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// recordBatchBytes is stored within the time of one request, even on a narrow link.
const recordBatchBytes = 2 << 20

// Export is the answer of GET /v1/export. It has either ratings or records.
type Export struct {
	Epoch    uint64       `json:"epoch"`
	Complete bool         `json:"complete"`
	Digest   string       `json:"digest"`
	Charter  peer.Charter `json:"charter"`
	Rows     []ratingBody `json:"ratings,omitzero"`
	Records  [][]byte     `json:"records,omitzero"`
}

// Ratings decodes the export's ratings.
func (x Export) Ratings() ([]trust.Rating, error) { return ratingsOf(x.Rows) }

type recordsBody struct {
	Records [][]byte `json:"records"`
}

func (s *service) export(r *http.Request) (Export, error) {
	var signed bool
	err := readFlag(r.URL.Query(), "signed", &signed)
	if err == nil {
		err = s.waitIfAsked(r)
	}
	var x peer.Export
	if err == nil {
		x, err = s.peer.Export(r.Context())
	}
	body := Export{Epoch: x.Epoch, Complete: x.Complete, Digest: x.Digest, Charter: x.Charter}
	if !signed {
		body.Rows = bodiesOf(slices.Collect(x.Ratings()))
		return body, err
	}
	body.Records = [][]byte{}
	for record := range x.Records() {
		body.Records = append(body.Records, record.Bytes())
	}
	return body, err
}

func (s *service) submitRecords(r *http.Request) (RecordsReceipt, error) {
	var body recordsBody
	var copies int
	if err := errors.Join(decodeBody(r.Body, &body, `{"records": ["BASE64", …]}`), readCopies(r.URL.Query(), &copies)); err != nil {
		return RecordsReceipt{}, err
	}
	records := make([]*trust.Record, len(body.Records))
	for i, data := range body.Records {
		var err error
		if records[i], err = ledger.Parse(data); err != nil {
			return RecordsReceipt{}, errkind.Invalid("record %d: %w", i+1, err)
		}
	}
	receipt, err := s.peer.Store(r.Context(), peer.Submission{Records: records, Copies: copies})
	counts := RecordCounts{Records: len(records) - len(receipt.Skipped), Skipped: len(receipt.Skipped)}
	return RecordsReceipt{receiptOf(ratingsIn(records)-ratingsIn(receipt.Skipped), receipt), counts}, err
}

func ratingsIn(records []*trust.Record) (n int) {
	for _, record := range records {
		n += record.Len()
	}
	return n
}

// Export returns the served epoch's ratings, or its signed records.
func (c *Client) Export(ctx context.Context, signed bool) (Export, error) {
	return call[Export](ctx, c, request{method: http.MethodGet, path: "/v1/export", params: url.Values{"signed": {strconv.FormatBool(signed)}}})
}

// SubmitRecords is Submit for signed records.
func (c *Client) SubmitRecords(ctx context.Context, records []*trust.Record, copies int, stored func(int)) (total RecordsReceipt, _ error) {
	total.Warnings = []peer.Warning{}
	var kept undelivered
	for len(records) > 0 {
		var batch recordsBody
		for size := 0; len(records) > 0 && size < recordBatchBytes; records = records[1:] {
			batch.Records, size = append(batch.Records, records[0].Bytes()), size+len(records[0].Bytes())
		}
		body, _ := json.Marshal(batch) // bytes always encode
		receipt, err := store[RecordsReceipt](ctx, c, "/v1/records", body, copies)
		if err = kept.note(len(batch.Records), err); err != nil {
			return total, fmt.Errorf("%w\n%d records are confirmed, and it is safe to import the file again", err, total.Records)
		}
		stored(len(batch.Records))
		total.add(receipt.Receipt)
		total.Records += receipt.Records
		total.Skipped += receipt.Skipped
	}
	return total, kept.err(total.Records, "records")
}
