package signature_test

import (
	"crypto/rand"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/lab/padding"
)

func TestNoTypeOfKeyTakesPadding(t *testing.T) {
	message := []byte("ash rates elm")
	for _, kind := range crypto.KeyTypes {
		private, key, err := crypto.GenerateKeyPairWithReader(kind, crypto.MinRsaKeyBits, rand.Reader)
		require.NoError(t, err)
		t.Run(key.Type().String(), func(t *testing.T) {
			signed, err := private.Sign(message)
			require.NoError(t, err)
			require.True(t, signature.Verify(key, message, signed))
			require.False(t, signature.Verify(key, message[1:], signed))
			for _, padded := range [][]byte{padding.After(signed, 1), padding.After(signed, 5000), padding.Inside(signed, 1), padding.Inside(signed, 5000), append([]byte{0}, signed...)} {
				require.False(t, signature.Verify(key, message, padded))
				// What libp2p accepts may be stored already, and must come back to what was signed.
				if lenient, _ := key.Verify(message, padded); lenient {
					require.Equal(t, signed, signature.Trim(key, padded))
				}
			}

			encoded, err := crypto.MarshalPublicKey(key)
			require.NoError(t, err)
			parsed, err := signature.ParseKey(encoded)
			require.NoError(t, err)
			require.True(t, key.Equals(parsed))
			for _, padded := range [][]byte{padding.Field(encoded, 100), append(encoded, encoded...)} {
				_, err = signature.ParseKey(padded)
				require.ErrorContains(t, err, "padded")
			}
		})
	}
}
