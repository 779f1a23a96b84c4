package certsecret

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/dynamic"
)

// store reads and writes the one Secret.
type store struct {
	secrets dynamic.ResourceInterface
	name    string
}

func newStore(options Options) store {
	return store{options.Client.Resource(corev1.SchemeGroupVersion.WithResource("secrets")).Namespace(options.Namespace), options.Name}
}

// get returns an empty Secret, ready for put, if there is none.
func (s store) get(ctx context.Context) (*corev1.Secret, error) {
	object, err := s.secrets.Get(ctx, s.name, metav1.GetOptions{})
	if apierrors.IsNotFound(err) {
		return &corev1.Secret{
			TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Secret"},
			ObjectMeta: metav1.ObjectMeta{Name: s.name, Labels: map[string]string{"app.kubernetes.io/name": "usher"}},
		}, nil
	}
	if err != nil {
		return nil, err
	}
	var secret corev1.Secret
	return &secret, runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, &secret)
}

// put fails if anyone has written the Secret since get.
func (s store) put(ctx context.Context, secret *corev1.Secret) error {
	object, err := runtime.DefaultUnstructuredConverter.ToUnstructured(secret)
	if err != nil {
		return err
	}
	if secret.ResourceVersion == "" {
		_, err = s.secrets.Create(ctx, &unstructured.Unstructured{Object: object}, metav1.CreateOptions{})
	} else {
		_, err = s.secrets.Update(ctx, &unstructured.Unstructured{Object: object}, metav1.UpdateOptions{})
	}
	return err
}

// watch signals that the Secret may have changed. It only hastens the poll, so
// its errors are left for the poll to meet and report.
func (s store) watch(ctx context.Context) <-chan struct{} {
	changed := make(chan struct{}, 1)
	only := metav1.ListOptions{FieldSelector: fields.OneTermEqualSelector("metadata.name", s.name).String()}
	go func() {
		for ctx.Err() == nil {
			if watcher, err := s.secrets.Watch(ctx, only); err == nil {
				for range watcher.ResultChan() {
					select {
					case changed <- struct{}{}:
					default:
					}
				}
			}
			select {
			case <-ctx.Done():
			case <-time.After(5 * time.Second):
			}
		}
	}()
	return changed
}
