// Command generate writes the views of package k8s, from the types of k8s.io/api,
// into the current directory.
package main

import (
	"log"
	"os"

	appsv1 "k8s.io/api/apps/v1"
	autoscalingv1 "k8s.io/api/autoscaling/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// kinds get a view, and so does every type that they reach.
var kinds = []any{
	metav1.PartialObjectMetadata{},
	corev1.Pod{}, corev1.PodTemplate{}, corev1.Binding{}, corev1.PodExecOptions{}, corev1.PodAttachOptions{},
	corev1.PodPortForwardOptions{}, corev1.ReplicationController{}, corev1.Service{}, corev1.ServiceAccount{},
	corev1.ConfigMap{}, corev1.Secret{}, corev1.Namespace{}, corev1.Node{}, corev1.LimitRange{}, corev1.ResourceQuota{},
	corev1.PersistentVolume{}, corev1.PersistentVolumeClaim{},
	appsv1.Deployment{}, appsv1.StatefulSet{}, appsv1.DaemonSet{}, appsv1.ReplicaSet{},
	batchv1.Job{}, batchv1.CronJob{},
	autoscalingv1.Scale{}, autoscalingv2.HorizontalPodAutoscaler{},
	networkingv1.Ingress{}, networkingv1.IngressClass{}, networkingv1.NetworkPolicy{},
	policyv1.Eviction{}, policyv1.PodDisruptionBudget{},
	rbacv1.Role{}, rbacv1.ClusterRole{}, rbacv1.RoleBinding{}, rbacv1.ClusterRoleBinding{},
	storagev1.StorageClass{},
}

// renamed gives some views another name than their Go type's.
var renamed = map[string]string{"PartialObjectMetadata": "Object"}

func main() {
	files, err := generate(kinds)
	if err != nil {
		log.Fatal(err)
	}
	for name, source := range files {
		if err := os.WriteFile(name, source, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}
